"""Ask the processor, and the operating system, which vector instructions may run."""

cdef extern from *:
    """
    #if defined(__x86_64__) && defined(__GNUC__)
    #define FV_HAS(feature) __builtin_cpu_supports(feature)
    #else
    #define FV_HAS(feature) 0
    #endif
    #define FV_HAS_AVX2 (FV_HAS("avx2") && FV_HAS("fma") && FV_HAS("bmi") && FV_HAS("bmi2"))
    #define FV_HAS_AVX512 (FV_HAS_AVX2 && FV_HAS("avx512f") && FV_HAS("avx512dq") \
        && FV_HAS("avx512vl") && FV_HAS("avx512bw") && FV_HAS("avx512cd"))
    """
    const bint FV_HAS_AVX2
    const bint FV_HAS_AVX512


def supported_levels():
    """The CPU levels that this processor can run, slowest first."""
    levels = ["baseline"]
    if FV_HAS_AVX2:
        levels.append("avx2")
    if FV_HAS_AVX512:
        levels.append("avx512")
    return levels
