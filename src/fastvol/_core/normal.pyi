from fastvol._core.elementwise import Kernel

NORM_CDF: Kernel
