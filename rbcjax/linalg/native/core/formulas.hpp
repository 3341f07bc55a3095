// A list of scalar operations, such as a model's steady state or the nonzero entries of its Jacobian.
// Interpreting it takes no compilation. The twin is model/program.py.
#pragma once

#include "call.hpp"

namespace rbcjax {

// Each operation's name in the graph, its value from a and b, and its derivatives by a and by b, which
// may use its value y. The core gives these names to Python in this order, which is that of their codes.
#define RBCJAX_ARITHMETIC(X)                                                                             \
  X(Add, "+", a + b, 1, 1)                                                                               \
  X(Subtract, "-", a - b, 1, -1)                                                                         \
  X(Multiply, "*", a * b, b, a)                                                                          \
  X(Divide, "/", a / b, 1 / b, -y / b)                                                                   \
  X(Negative, "negative", -a, -1, 0)                                                                     \
  X(Log, "log", log(a), 1 / a, 0)

// These go to the C library, one lane at a time.
#define RBCJAX_FUNCTIONS(X)                                                                              \
  X(Power, "^", std::pow(a, b), b * (y == 0 ? std::pow(a, b - 1) : y / a), a == 0 ? 0 : y * std::log(a)) \
  X(Exp, "exp", std::exp(a), y, 0)                                                                       \
  X(Sqrt, "sqrt", std::sqrt(a), 0.5 / y, 0)                                                              \
  X(Cbrt, "cbrt", std::cbrt(a), 1 / (3 * y * y), 0)                                                      \
  X(Sin, "sin", std::sin(a), std::cos(a), 0)                                                             \
  X(Cos, "cos", std::cos(a), -std::sin(a), 0)                                                            \
  X(Tan, "tan", std::tan(a), 1 + y * y, 0)                                                               \
  X(Asin, "asin", std::asin(a), 1 / std::sqrt(1 - a * a), 0)                                             \
  X(Acos, "acos", std::acos(a), -1 / std::sqrt(1 - a * a), 0)                                            \
  X(Atan, "atan", std::atan(a), 1 / (1 + a * a), 0)                                                      \
  X(Sinh, "sinh", std::sinh(a), std::cosh(a), 0)                                                         \
  X(Cosh, "cosh", std::cosh(a), std::sinh(a), 0)                                                         \
  X(Tanh, "tanh", std::tanh(a), 1 - y * y, 0)                                                            \
  X(Asinh, "asinh", std::asinh(a), 1 / std::sqrt(a * a + 1), 0)                                          \
  X(Acosh, "acosh", std::acosh(a), 1 / std::sqrt(a * a - 1), 0)                                          \
  X(Atanh, "atanh", std::atanh(a), 1 / (1 - a * a), 0)                                                   \
  X(Erf, "erf", std::erf(a), 2 / std::sqrt(kPi) * std::exp(-a * a), 0)                                   \
  X(Erfc, "erfc", std::erfc(a), -2 / std::sqrt(kPi) * std::exp(-a * a), 0)                               \
  X(Min, "min", a < b ? a : b, a < b, !(a < b))                                                          \
  X(Max, "max", a > b ? a : b, a > b, !(a > b))

// These have no derivative.
#define RBCJAX_STEPS(X)                                                                                  \
  X(Sign, "sign", a > 0 ? 1 : a < 0 ? -1 : a, 0, 0)                                                      \
  X(Floor, "floor", std::floor(a), 0, 0)                                                                 \
  X(Ceil, "ceil", std::ceil(a), 0, 0)                                                                    \
  X(Less, "<", a < b, 0, 0)                                                                              \
  X(Greater, ">", a > b, 0, 0)                                                                           \
  X(AtMost, "<=", a <= b, 0, 0)                                                                          \
  X(AtLeast, ">=", a >= b, 0, 0)                                                                         \
  X(Equal, "==", a == b, 0, 0)                                                                           \
  X(Unequal, "!=", a != b, 0, 0)

#define RBCJAX_OPERATIONS(X) RBCJAX_ARITHMETIC(X) RBCJAX_FUNCTIONS(X) RBCJAX_STEPS(X)
#define RBCJAX_CODE(code, ...) k##code,
#define RBCJAX_NAME(code, name, ...) name " "
enum Operation { RBCJAX_OPERATIONS(RBCJAX_CODE) };
constexpr const char* kOperationNames = RBCJAX_OPERATIONS(RBCJAX_NAME);

// (a row of inputs, a row of constants) -> sparse matrices. The table of values holds the inputs, the
// constants, one slot that is never read, and then each step's result. The settings are the number of
// steps and of matrices; each step's code and two slots; and for each matrix, the number of its nonzero
// entries, then each one's place and slot. A function of one argument has the unread slot as its second.
template <bool IsAdjoint>
struct Formulas {
  enum Input { kVector, kConstants, kInputs };

  template <class S>
  static void run(const Call<S>& call) {
    const int inputs = call.arguments[kVector].columns, constants = call.arguments[kConstants].columns;
    const int steps = call.settings[0], matrices = call.settings[1], first = inputs + constants + 1;
    const int32_t* const program = call.settings + 2;
    arena->operations += int64_t{kPoints<S>} * steps * (IsAdjoint ? 2 : 1);
    S* const values = take<S>(first + steps);
    for (int j = 0; j < inputs; ++j) values[j] = call.read(kVector, j);
    for (int j = 0; j < constants; ++j) values[inputs + j] = call.read(kConstants, j);
    values[first - 1] = S{};
    for (int j = 0; j < steps; ++j) {
      const int32_t* const step = program + 3 * j;
      values[first + j] = applied(step[0], values[step[1]], values[step[2]]);
    }

    S* const bars = IsAdjoint ? take<S>(first + steps) : nullptr;
    if (IsAdjoint) std::fill_n(bars, first + steps, S{});
    const int32_t* entry = program + 3 * steps;
    for (int matrix = 0; matrix < matrices; ++matrix) {
      const int count = *entry++, seed = kInputs + matrices + matrix;
      if constexpr (IsAdjoint) {
        for (int j = 0; j < count && call.is_given(seed); ++j) bars[entry[2 * j + 1]] += call.read(seed, entry[2 * j]);
      } else {
        const Operand& result = call.results[matrix];
        for (int lane = 0; lane < kPoints<S>; ++lane) std::fill_n(result.at[lane], size_t(result.rows) * result.columns, 0.0);
        for (int j = 0; j < count; ++j) call.write(matrix, entry[2 * j], values[entry[2 * j + 1]]);
      }
      entry += 2 * count;
    }
    if constexpr (IsAdjoint) {
      for (int j = steps - 1; j >= 0; --j) {
        const int32_t* const step = program + 3 * j;
        pull_back(step[0], values[step[1]], values[step[2]], values[first + j], bars[first + j], bars[step[1]], bars[step[2]]);
      }
      for (int j = 0; j < inputs; ++j) call.write(kVector, j, bars[j]);
    }
  }

  template <class S>
  static ALWAYS_INLINE S applied(int code, S a, S b) {
#define RBCJAX_VALUE(code, name, value, ...) case k##code: return value;
    switch (code) { RBCJAX_ARITHMETIC(RBCJAX_VALUE) }
    return from_lanes<S>([&](int lane) { return function_value(code, lane_of(a, lane), lane_of(b, lane)); });
  }

  static double function_value(int code, double a, double b) {
    switch (code) { RBCJAX_FUNCTIONS(RBCJAX_VALUE) RBCJAX_STEPS(RBCJAX_VALUE) }
    return NAN;
  }

  // A result that nothing depends on passes nothing back, even where its derivative is not finite.
  template <class S>
  static ALWAYS_INLINE void pull_back(int code, S a, S b, S y, S bar, S& a_bar, S& b_bar) {
    S by_a, by_b;
    switch (code) {
#define RBCJAX_PARTIALS(code, name, value, first, second) case k##code: by_a = bar * (first); by_b = bar * (second); break;
      RBCJAX_ARITHMETIC(RBCJAX_PARTIALS)
      default: {
        if (code >= kSign) return;
        double partials[2][kPoints<S>];
        for (int lane = 0; lane < kPoints<S>; ++lane)
          function_partials(code, lane_of(a, lane), lane_of(b, lane), lane_of(y, lane), lane_of(bar, lane),
                            partials[0][lane], partials[1][lane]);
        by_a = from_lanes<S>([&](int lane) { return partials[0][lane]; });
        by_b = from_lanes<S>([&](int lane) { return partials[1][lane]; });
      }
    }
    a_bar += select(bar != 0, by_a, S{});
    b_bar += select(bar != 0, by_b, S{});
  }

  static void function_partials(int code, double a, double b, double y, double bar, double& by_a, double& by_b) {
    by_a = by_b = NAN;
    switch (code) { RBCJAX_FUNCTIONS(RBCJAX_PARTIALS) }
  }
};

}  // namespace rbcjax
