// The direction of L-BFGS, by the two-loop recursion. The twin is Optax's, through optimise/directions.py,
// which describes the memory's layout.
#pragma once

#include "call.hpp"

namespace rbcjax {

// (the memory, the point, its gradient) -> (the inverse Hessian times the gradient, the new memory).
struct Lbfgs {
  enum Input { kMemory, kPoint, kGradient };

  static void run(const Call<double>& call) {
    const int dimension = call.arguments[kPoint].columns, length = call.arguments[kMemory].rows / 2 - 1;
    const double *point = call.arguments[kPoint].at[0], *gradient = call.arguments[kGradient].at[0];
    double *const direction = call.results[0].at[0], *const memory = call.results[1].at[0];
    std::copy_n(call.arguments[kMemory].at[0], size_t(2 * length + 2) * (dimension + 1), memory);
    const auto row = [=](int i) { return memory + ptrdiff_t(i) * (dimension + 1); };
    const auto dot = [=](const double* a, const double* b) {
      double even = 0, odd = dimension % 2 ? a[dimension - 1] * b[dimension - 1] : 0;
      for (int j = 0; j + 1 < dimension; j += 2) even += a[j] * b[j], odd += a[j + 1] * b[j + 1];
      return even + odd;
    };
    const auto add = [=](double factor, const double* term) {
      for (int j = 0; j < dimension; ++j) direction[j] += factor * term[j];
    };

    double *const last_point = row(2 * length), *const last_gradient = row(2 * length + 1);
    const int count = int(last_point[dimension]++), used = std::min(count, length);
    double scale = std::min(1.0, 1 / std::sqrt(dot(gradient, gradient)));
    if (count > 0) {
      double *const step = row((count - 1) % length), *const change = row(length + (count - 1) % length);
      for (int j = 0; j < dimension; ++j) step[j] = point[j] - last_point[j], change[j] = gradient[j] - last_gradient[j];
      const double curvature = dot(step, change), norm = dot(change, change);
      step[dimension] = curvature == 0 ? 0 : 1 / curvature;
      scale = norm > 0 ? curvature / norm : 1;
    }
    std::copy_n(point, dimension, last_point);
    std::copy_n(gradient, dimension, last_gradient);

    std::copy_n(gradient, dimension, direction);
    double* const shares = take<double>(used);
    for (int age = 0; age < used; ++age) {
      const int i = (count - 1 - age) % length;
      shares[age] = row(i)[dimension] * dot(row(i), direction);
      add(-shares[age], row(length + i));
    }
    for (int j = 0; j < dimension; ++j) direction[j] *= scale;
    for (int age = used - 1; age >= 0; --age) {
      const int i = (count - 1 - age) % length;
      add(shares[age] - row(i)[dimension] * dot(row(length + i), direction), row(i));
    }
    arena->operations += int64_t{8} * used * dimension;
  }
};

}  // namespace rbcjax
