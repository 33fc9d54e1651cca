"""A posterior for the total, over a broad family of communities.

Other intervals measure the noise within one model. This one also holds the doubt about the model,
which is larger and does not shrink as the sample grows. The family is still an assumption: no
interval can hold for every population (Link 2003; Mao and Lindsay 2007).
"""

from jaxrich.estimators.ensemble._estimators import abundance, community, incidence

__all__ = ["abundance", "community", "incidence"]
