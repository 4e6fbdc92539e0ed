// The int8 tile against plain arithmetic. With EMULATE_…, SIMDe stands in for that instruction set.
#if defined(EMULATE_AVX512_VNNI) || defined(EMULATE_AVX2)
#define OMPSR_EMULATED
#define SIMDE_ENABLE_NATIVE_ALIASES
#include <simde/x86/avx2.h>
#include <simde/x86/avx512/dpbusd.h>
#define __AVX2__
#endif
#ifdef EMULATE_AVX512_VNNI
#define __AVX512F__
#define __AVX512VNNI__
#endif

#include <cstdio>

#include "simd/tile.hpp"

int main() {
    for (const ompsr::Index codes : {ompsr::Index{1}, ompsr::Index{203}, ompsr::kMostCodes}) {
        if (!ompsr::tile_is_right(codes)) return 1;
    }
    std::printf("%d bytes, span %d", ompsr::kRegisterBytes, ompsr::kSpan);
}
