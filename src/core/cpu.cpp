// Which instruction sets this CPU has. It is compiled for the oldest, so that it loads anywhere.
#include <nanobind/nanobind.h>

#if defined(__aarch64__) && defined(__linux__)
#include <asm/hwcap.h>
#include <sys/auxv.h>
#endif

namespace {

bool has_avx2() {
#ifdef __x86_64__
    return __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma");
#else
    return false;
#endif
}

bool has_avx512_vnni() {
#ifdef __x86_64__
    return __builtin_cpu_supports("avx512vnni") && __builtin_cpu_supports("avx512bw") &&
           __builtin_cpu_supports("avx512dq") && __builtin_cpu_supports("avx512vl");
#else
    return false;
#endif
}

bool has_dot_product() {
#if defined(__aarch64__) && defined(__linux__)
    return (getauxval(AT_HWCAP) & HWCAP_ASIMDDP) != 0;
#elif defined(__aarch64__) && defined(__APPLE__)
    return true;  // as all of Apple's own Macs do
#else
    return false;
#endif
}

}  // namespace

NB_MODULE(cpu, module) {
    module.attr("avx512_vnni") = has_avx512_vnni();
    module.attr("avx2") = has_avx2();
    module.attr("neon") = has_dot_product();
    module.attr("portable") = true;
}
