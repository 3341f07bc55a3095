// The inner loops of a matrix product, blocked so that the sums stay in registers.
#pragma once

#include "matrix.hpp"

namespace rbcjax {

// A left factor is read an entry at a time, so it can be transposed for nothing. Its entries may be
// doubles that all lanes share.
template <class Entry>
struct Left {
  const Entry* data;
  int rows, columns;
  ptrdiff_t down, across;
  // Whether it reads a `Matrix`.
  bool is_padded = false;

  Left turned() const { return {data, columns, rows, across, down, is_padded}; }
};

template <class S>
ALWAYS_INLINE Left<S> as_left(const Matrix<S>& a) {
  return {reinterpret_cast<const S*>(a.data), a.rows, a.columns, a.stride * kLanes / kPoints<S>, 1, true};
}

struct Run {
  Vec* data;
  ptrdiff_t stride;
};

// Twelve sums, three entries of the right factor and one of the left fill AVX2's sixteen registers.
constexpr int kBlockRows = 4, kBlockWidth = 3;

template <int Rows, int Width, bool Adds, class Entry>
ALWAYS_INLINE void multiply_block(const Entry* a, const Left<Entry>& left, Run b, Run c, double factor) {
  Vec sums[Rows][Width] = {};
  for (int k = left.columns; k > 0; --k, a += left.across, b.data += b.stride) {
    UNROLLED for (int i = 0; i < Rows; ++i) {
      const Entry entry = a[i * left.down];
      UNROLLED for (int j = 0; j < Width; ++j) sums[i][j] += entry * b.data[j];
    }
  }
  UNROLLED for (int i = 0; i < Rows; ++i) {
    UNROLLED for (int j = 0; j < Width; ++j) {
      Vec& result = c.data[i * c.stride + j];
      result = Adds ? result + factor * sums[i][j] : factor * sums[i][j];
    }
  }
}

template <int Width, bool Adds, class Entry>
ALWAYS_INLINE void multiply_panel(const Left<Entry>& left, Run b, Run c, double factor) {
  for (int i = 0; i < left.rows;) {
    const Entry* a = left.data + i * left.down;
    const Run block{c.data + i * c.stride, c.stride};
    // Five rows go as three and two: one row alone has too few sums to hide their latency.
    const int rest = left.rows - i, count = rest == 5 ? 3 : std::min(rest, kBlockRows);
    if (count == 4) multiply_block<4, Width, Adds>(a, left, b, block, factor);
    else if (count == 3) multiply_block<3, Width, Adds>(a, left, b, block, factor);
    else if (count == 2) multiply_block<2, Width, Adds>(a, left, b, block, factor);
    else multiply_block<1, Width, Adds>(a, left, b, block, factor);
    i += count;
  }
}

// A panel of the right factor stays in the cache while every row of the left one passes.
template <bool Adds, class Entry>
__attribute__((noinline)) void multiply_runs(const Left<Entry>& __restrict left, Run b, Run c, int width, double factor) {
  for (int j = 0; j < width;) {
    const Run panel{b.data + j, b.stride}, result{c.data + j, c.stride};
    const int rest = width - j, count = rest == 4 ? 2 : std::min(rest, kBlockWidth);
    if (count == 3) multiply_panel<3, Adds>(left, panel, result, factor);
    else if (count == 2) multiply_panel<2, Adds>(left, panel, result, factor);
    else multiply_panel<1, Adds>(left, panel, result, factor);
    j += count;
  }
}

// With so short a sum, a row of the left factor stays in registers, and blocks would cost more than they save.
template <int Inner, bool Adds>
__attribute__((noinline)) void multiply_short(const Left<Vec>& __restrict left, Run b, Run c, int width, double factor) {
  for (int i = 0; i < left.rows; ++i, c.data += c.stride) {
    Vec row[Inner];
    UNROLLED for (int k = 0; k < Inner; ++k) row[k] = factor * left.data[i * left.down + k * left.across];
    for (int j = 0; j < width; ++j) {
      Vec sum = Adds ? c.data[j] + row[0] * b.data[j] : row[0] * b.data[j];
      UNROLLED for (int k = 1; k < Inner; ++k) sum += row[k] * b.data[k * b.stride + j];
      c.data[j] = sum;
    }
  }
}

}  // namespace rbcjax
