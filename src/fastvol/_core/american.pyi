from fastvol._core.elementwise import Kernel

PRICE: Kernel
GREEKS: Kernel
