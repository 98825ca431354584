from fastvol._core.elementwise import Kernel

IMPLIED_VOL: Kernel
