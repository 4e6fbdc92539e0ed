# One module for each instruction set, so that no code for one can be linked into another's.
cmake_minimum_required(VERSION 3.21)
project(ompsr LANGUAGES CXX)

set(OMPSR_LEVELS "" CACHE STRING "The instruction sets to build for; by default all")
set(CMAKE_CXX_STANDARD 17)
if(NOT CMAKE_BUILD_TYPE)
  set(CMAKE_BUILD_TYPE Release)
endif()
if(NOT CMAKE_CXX_COMPILER_ID MATCHES "GNU|Clang" OR MSVC)
  message(FATAL_ERROR "The core needs the vector types of GCC or Clang.")
endif()

find_package(Threads REQUIRED)
find_package(Python 3.11 REQUIRED COMPONENTS Interpreter Development.Module)
execute_process(COMMAND "${Python_EXECUTABLE}" -m nanobind --cmake_dir
                OUTPUT_VARIABLE nanobind_ROOT OUTPUT_STRIP_TRAILING_WHITESPACE)
find_package(nanobind CONFIG REQUIRED)

set(flags_avx512_vnni -mavx512f -mavx512bw -mavx512dq -mavx512vl -mavx512vnni -mfma -mprefer-vector-width=512)
set(flags_avx2 -mavx2 -mfma)
set(flags_neon -march=armv8.2-a+dotprod)
if(OMPSR_LEVELS)
elseif(CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64|amd64")
  set(OMPSR_LEVELS avx512_vnni avx2 portable)
elseif(CMAKE_SYSTEM_PROCESSOR MATCHES "aarch64|arm64|ARM64")
  set(OMPSR_LEVELS neon portable)
else()
  set(OMPSR_LEVELS portable)
endif()

# No -ffast-math: it would remove the checks for NaN. These only let more loops be vectorised.
set(flags -fopenmp-simd -fno-math-errno -fno-trapping-math -ffp-contract=fast)
if(CMAKE_CXX_COMPILER_ID STREQUAL "GNU")
  list(APPEND flags -fcx-limited-range -Wno-psabi)
endif()
if(MINGW)
  add_link_options(-static)
  if(CMAKE_CXX_COMPILER_ID STREQUAL "GNU")  # whose stack is not aligned for AVX on Windows
    list(APPEND flags -Wa,-muse-unaligned-vector-move)
  endif()
endif()

# The pipeline reruns `fast` when this digest changes.
file(GLOB_RECURSE sources CONFIGURE_DEPENDS *.hpp *.cpp)
set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${sources})
foreach(source ${sources})
  file(SHA256 ${source} part)
  string(SHA256 digest "${digest}${part}")
endforeach()

foreach(level ${OMPSR_LEVELS})
  nanobind_add_module(${level} NOMINSIZE NB_SUPPRESS_WARNINGS NB_DOMAIN ompsr module.cpp)
  target_compile_options(${level} PRIVATE -Wall -Wextra ${flags} ${flags_${level}})
  target_compile_definitions(${level} PRIVATE OMPSR_MODULE=${level} OMPSR_SOURCES="${digest}")
  target_link_libraries(${level} PRIVATE Threads::Threads)
endforeach()
nanobind_add_module(cpu NB_SUPPRESS_WARNINGS NB_DOMAIN ompsr cpu.cpp)
install(TARGETS cpu ${OMPSR_LEVELS} LIBRARY DESTINATION ompsr/_core)
