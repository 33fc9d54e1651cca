"""The API reference, from the docstrings: sphinx-build -W docs/reference OUT"""

project = "jaxrich"
extensions = ["sphinx.ext.autodoc", "sphinx.ext.napoleon"]
add_module_names = False
autodoc_default_options = {"members": True}
autodoc_member_order = "groupwise"
autodoc_typehints = "description"
napoleon_use_ivar = True
# A field's annotation holds shapes such as "*batch", which would be read as emphasis.
napoleon_attr_annotations = False
