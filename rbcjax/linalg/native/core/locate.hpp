// The interval of increasing knots in which each point lies. The twin is in linalg/knots.py.
#pragma once

#include "call.hpp"

namespace rbcjax {

// (the knots, in one row or in one for each row of points; the points) -> the intervals' numbers.
struct Locate {
  static void run(const Call<double>& call) {
    const Operand knots = call.arguments[0], points = call.arguments[1];
    const int last = knots.columns - 2;
    for (int i = 0; i < points.rows; ++i) {
      const double* const edges = knots.at[0] + ptrdiff_t(knots.rows > 1 ? i : 0) * knots.columns;
      const double* const row = points.at[0] + ptrdiff_t(i) * points.columns;
      double* const intervals = call.results[0].at[0] + ptrdiff_t(i) * points.columns;
      // Neighbouring points lie close together, so each search starts where the last one ended.
      for (int j = 0, interval = 0; j < points.columns; ++j) {
        while (interval < last && edges[interval + 1] <= row[j]) ++interval;
        while (interval > 0 && edges[interval] > row[j]) --interval;
        intervals[j] = interval;
      }
    }
  }
};

}  // namespace rbcjax
