"""The methods that smooth, by their names in the settings."""

from lifeledger.lifetable_models.methods.brass import fit_brass
from lifeledger.lifetable_models.methods.elandt_johnson import fit_elandt_johnson
from lifeledger.lifetable_models.methods.ewbank import fit_ewbank
from lifeledger.lifetable_models.methods.flexible_poisson import fit_flexible_poisson
from lifeledger.lifetable_models.methods.flexible_relational import fit_flexible_relational
from lifeledger.lifetable_models.methods.interface import Method
from lifeledger.lifetable_models.methods.penalised import fit_penalised

METHODS = {
    "penalised": Method(fit_penalised, by_sex=False),
    "flexible_poisson": Method(fit_flexible_poisson),
    "flexible_relational": Method(fit_flexible_relational, from_survivors=True),
    "brass": Method(fit_brass, from_survivors=True),
    "ewbank": Method(fit_ewbank, from_survivors=True),
    "elandt_johnson": Method(fit_elandt_johnson, from_survivors=True),
}
