"""Wild readings, which say next to nothing. They follow a Cauchy distribution."""

import math

from pftvp.numerics.compiler.jit import inline

# Its scale: so many sds of a continuous reading, or this much on the scale of log(count + ½).
WILDNESS, WILDNESS_OF_COUNTS = 10.0, 1.0


@inline
def cauchy(error: float, scale_squared: float) -> float:
    return math.sqrt(scale_squared) / (math.pi * (scale_squared + error * error))
