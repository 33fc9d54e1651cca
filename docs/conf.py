"""The guide, the notebooks, the reference and the evidence: sphinx-build -c docs . site"""

project = html_title = "jaxrich"
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
root_doc = "docs/index"
include_patterns = ["docs/**", "notebooks/*.ipynb", "CHANGELOG.md"]
html_theme = "furo"
html_show_copyright = False

myst_heading_anchors = 3
nb_execution_mode = "off"  # the tests run the notebooks
# A block's title names the file that it stands for, and Pygments knows no CSV.
suppress_warnings = ["misc.highlighting_failure"]

add_module_names = False
autodoc_default_options = {"members": True}
autodoc_member_order = "groupwise"
autodoc_typehints = "description"
napoleon_use_ivar = True
# A field's annotation holds shapes such as "*batch", which would be read as emphasis.
napoleon_attr_annotations = False
