# Builds the native core: one library for each instruction set, of which Python loads the best that the
# processor has. Without a suitable compiler nothing is built, and rbcjax runs on its JAX twins.
cmake_minimum_required(VERSION 3.18...4.1)
project(rbcjax LANGUAGES NONE)

option(RBCJAX_SANITIZE "Build under AddressSanitizer and UndefinedBehaviorSanitizer" OFF)

include(CheckLanguage)
check_language(CXX)
if(CMAKE_CXX_COMPILER)
  enable_language(CXX)
endif()
if(NOT CMAKE_CXX_COMPILER_ID MATCHES "GNU|Clang" OR MSVC)
  message(WARNING "Neither GCC nor Clang was found, so rbcjax is installed without its native core.")
  return()
endif()

find_package(Python REQUIRED COMPONENTS Interpreter)
execute_process(
  COMMAND "${Python_EXECUTABLE}" -c "import importlib.util as u; print(u.find_spec('jaxlib').submodule_search_locations[0])"
  OUTPUT_VARIABLE JAXLIB OUTPUT_STRIP_TRAILING_WHITESPACE)

set(CMAKE_CXX_STANDARD 17)
set(CMAKE_CXX_VISIBILITY_PRESET hidden)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(CMAKE_CXX_FLAGS_RELEASE "-O3 -DNDEBUG")
add_compile_options(-Wall -Wno-psabi -fno-math-errno -ffp-contract=fast)
if(RBCJAX_SANITIZE)
  add_compile_definitions(RBCJAX_SANITIZE)
  add_compile_options(-O1 -g1 -fsanitize=address,undefined -fno-sanitize-recover=all)
  add_link_options(-fsanitize=address,undefined)
endif()

set(CORE rbcjax/linalg/native/core)
add_library(binding OBJECT ${CORE}/binding.cpp)
target_include_directories(binding SYSTEM PRIVATE "${JAXLIB}/include")

function(add_core name)
  add_library(${name} MODULE ${CORE}/kernels.cpp $<TARGET_OBJECTS:binding>)
  target_compile_options(${name} PRIVATE ${ARGN})
  set_target_properties(${name} PROPERTIES PREFIX "core_" SUFFIX ".so")
  install(TARGETS ${name} LIBRARY DESTINATION rbcjax/linalg/native)
endfunction()

if(CMAKE_SYSTEM_PROCESSOR MATCHES "^(aarch64|arm64)")
  add_core(neon)
else()
  add_core(plain)
endif()
if(CMAKE_SYSTEM_PROCESSOR MATCHES "^(x86_64|AMD64|amd64)")
  add_core(avx2 -mavx2 -mfma)
  add_core(avx512 -mavx512f -mavx512dq -mfma)
endif()
