from fastvol._core.elementwise import Kernel

PRICE: Kernel
GREEKS: Kernel
FORWARD_PRICE: Kernel
FORWARD_GREEKS: Kernel
