"""How readings scatter about what the model expects. A family is one module, and one line here."""

from pftvp.families import binomial, lognormal, negative_binomial, normal, poisson, student_t
from pftvp.families.base import Family

FAMILIES: dict[str, Family] = {
    "normal": normal.Normal(),
    "lognormal": lognormal.Lognormal(),
    "student_t": student_t.StudentT(),
    "poisson": poisson.Poisson(),
    "negative_binomial": negative_binomial.NegativeBinomial(),
    "binomial": binomial.Binomial(),
}
