// What the XLA binding hands to the kernels. It is the same for every instruction set.
#pragma once

#include <cstdint>
#include <string_view>

namespace rbcjax {

// A row-major array whose last two axes are a matrix's. The earlier ones are the batch's, and an
// argument's axis of length one is shared by all points.
struct Array {
  double* data;
  const int64_t* shape;
};

struct Request {
  std::string_view kernel;
  const int32_t* settings;
  // The arguments, and then the results.
  const Array* arrays;
  int argument_count, result_count, batch_axes;
};

// False if there is no such kernel. It may throw std::bad_alloc.
bool run(const Request& request);

}  // namespace rbcjax
