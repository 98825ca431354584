from fastvol._core.elementwise import Kernel

IMPLIED_VOL: Kernel
FORWARD_IMPLIED_VOL: Kernel
