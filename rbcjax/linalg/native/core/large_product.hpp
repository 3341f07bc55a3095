// One point's product of large matrices, which passes over their zeros.
//
// A model's Jacobian has a few entries in each row, and its solution keeps whole blocks of zeros, since no
// other variable moves an exogenous one. Finding them takes n² steps, against the product's n³.
#pragma once

#include "blocks.hpp"

namespace rbcjax {

// A row with under one entry in so many is worked through entry by entry.
constexpr int kSparseRow = 6;
// A right factor with under one entry in so many is worth three transposes, which put it on the left.
constexpr int kSparseRight = 16;
// So many rows of a panel of the right factor fit the first cache.
constexpr int kMostDepth = 256;

// A table of constants has rows that are not padded, and so cannot be read by `Vec`s.
ALWAYS_INLINE bool is_large(const Left<double>& left, const Matrix<double>& right) {
  return left.is_padded && left.rows >= 48 && left.columns >= 16 && right.columns >= 48;
}

template <class Function>
ALWAYS_INLINE int count_where(Function mask_at, int width) {
  Mask counts{};
  for (int k = 0; k < width; ++k) counts -= mask_at(k);
  int count = 0;
  for (int lane = 0; lane < kLanes; ++lane) count += counts[lane];
  return count;
}

// NaN counts as an entry.
ALWAYS_INLINE int count_entries(const Vec* row, int width) {
  return count_where([=](int k) { return row[k] != 0; }, width);
}

template <int Width>
ALWAYS_INLINE void add_some_multiples(Vec* to, const double* row, Positions inner, Run right, double factor) {
  Vec sums[Width] = {};
  for (int k = 0; k < inner.count; ++k) {
    const Vec* const from = right.data + inner.at[k] * right.stride;
    UNROLLED for (int j = 0; j < Width; ++j) sums[j] += row[inner.at[k]] * from[j];
  }
  UNROLLED for (int j = 0; j < Width; ++j) to[j] += factor * sums[j];
}

// to += factor row right, over the `inner` entries of the row.
inline void add_sparse_row(Vec* to, const double* row, Positions inner, const Matrix<double>& right, double factor) {
  arena->operations += int64_t{2} * inner.count * right.columns;
  int j = 0;
  for (; j + 8 <= right.width; j += 8) add_some_multiples<8>(to + j, row, inner, {right.data + j, right.stride}, factor);
  for (; j < right.width; ++j) add_some_multiples<1>(to + j, row, inner, {right.data + j, right.stride}, factor);
}

// The sums of one block of rows, with both factors packed in the order of their use.
template <int Width>
ALWAYS_INLINE void add_packed_block(const double* left, const Vec* right, int depth, Vec* const* rows, int first,
                                    double factor) {
  Vec sums[kBlockRows][Width] = {};
  for (int k = 0; k < depth; ++k, left += kBlockRows, right += Width) {
    UNROLLED for (int i = 0; i < kBlockRows; ++i) {
      UNROLLED for (int j = 0; j < Width; ++j) sums[i][j] += left[i] * right[j];
    }
  }
  UNROLLED for (int i = 0; i < kBlockRows; ++i) {
    UNROLLED for (int j = 0; j < Width; ++j) rows[i][first + j] += factor * sums[i][j];
  }
}

// The dense rows of a left factor in blocks, over the `inner` columns. A row past the last adds to a spare one.
struct PackedRows {
  const double* entries;
  Vec* const* results;
  int blocks;
  Positions inner;

  // A panel of the right factor leaves out its rows of zeros at both ends.
  template <int Width>
  void add_panel(const Matrix<double>& right, int first, Vec* panel, double factor, int first_block) const {
    int low = inner.count, high = 0;
    for (int k = 0; k < inner.count; ++k) {
      Mask is_used{};
      UNROLLED for (int j = 0; j < Width; ++j) is_used |= (panel[k * Width + j] = right.row(inner.at[k])[first + j]) != 0;
      if (any(is_used)) low = std::min(low, k), high = k + 1;
    }
    if (high <= low) return;
    arena->operations += int64_t{2} * kLanes * Width * kBlockRows * (blocks - first_block) * (high - low);
    for (int block = first_block; block < blocks; ++block) {
      const double* const left = entries + (ptrdiff_t(block) * inner.count + low) * kBlockRows;
      add_packed_block<Width>(left, panel + low * Width, high - low, results + block * kBlockRows, first, factor);
    }
  }
};

inline void add_dense_rows(const Matrix<double>& left, Positions rows, Positions inner, const Matrix<double>& right,
                           const Matrix<double>& result, double factor, bool is_lower) {
  const Scope scope;
  const int blocks = (rows.count + kBlockRows - 1) / kBlockRows;
  double* const entries = take<double>(size_t(blocks) * kBlockRows * inner.count);
  Vec** const results = take<Vec*>(blocks * kBlockRows);
  Vec *const spare = Matrix<double>::zeros(1, right.columns).data, *const panel = take<Vec>(inner.count * kBlockWidth);
  for (int block = 0; block < blocks; ++block) {
    const double* sources[kBlockRows];
    for (int j = 0, i = block * kBlockRows; j < kBlockRows; ++j, ++i) {
      sources[j] = &left(rows.at[std::min(i, rows.count - 1)], 0);
      results[i] = i < rows.count ? result.row(rows.at[i]) : spare;
    }
    double* to = entries + ptrdiff_t(block) * kBlockRows * inner.count;
    for (int k = 0; k < inner.count; ++k) UNROLLED for (int j = 0; j < kBlockRows; ++j) *to++ = sources[j][inner.at[k]];
  }
  const PackedRows packed{entries, results, blocks, inner};
  const auto last_row_of = [&](int block) { return rows.at[std::min((block + 1) * kBlockRows, rows.count) - 1]; };
  for (int first = 0, first_block = 0; first < right.width;) {
    while (is_lower && first_block < blocks && last_row_of(first_block) < first * kLanes) ++first_block;
    const int rest = right.width - first, count = rest == 4 ? 2 : std::min(rest, kBlockWidth);
    if (count == 3) packed.add_panel<3>(right, first, panel, factor, first_block);
    else if (count == 2) packed.add_panel<2>(right, first, panel, factor, first_block);
    else packed.add_panel<1>(right, first, panel, factor, first_block);
    first += count;
  }
}

// Rows of a left factor that go through the blocked loops together, over all the columns that any of them uses.
struct RowGroup {
  int32_t* rows;
  int count;
  Matrix<double> is_used;

  explicit RowGroup(const Matrix<double>& left)
      : rows(take<int32_t>(left.rows)), count(0), is_used(Matrix<double>::zeros(1, left.columns)) {}

  void add(const Matrix<double>& left, int row) {
    rows[count++] = row;
    for (int k = 0; k < left.width; ++k) is_used.data[k] += as_number(left.row(row)[k] != 0);
  }
};

// result += factor left right, where `is_live` is one for each row of `right` that is not all zeros.
// With `is_lower`, what it leaves above the diagonal means nothing.
inline void add_by_rows(const Matrix<double>& left, const Matrix<double>& is_live, const Matrix<double>& right,
                        const Matrix<double>& result, double factor, bool is_lower = false) {
  const int live = count_entries(is_live.data, is_live.width);
  int32_t* const inner = take<int32_t>(left.columns + 1);
  RowGroup groups[] = {RowGroup(left), RowGroup(left)};
  for (int i = 0; i < left.rows; ++i) {
    const auto is_entry = [&, row = left.row(i)](int k) { return (row[k] != 0) & (is_live.data[k] != 0); };
    const int entries = count_where(is_entry, left.width);
    if (entries * kSparseRow >= live) {
      groups[2 * entries > live].add(left, i);
      continue;
    }
    for (int k = 0, count = 0; count < entries; ++k) {
      const Mask lanes = is_entry(k);
      for (int lane = 0; lane < kLanes && any(lanes); ++lane) inner[count] = k * kLanes + lane, count -= lanes[lane];
    }
    if (entries) add_sparse_row(result.row(i), &left(i, 0), {inner, entries}, right, factor);
  }
  for (const RowGroup& group : groups) {
    int depth = 0;
    for (int k = 0; k < left.columns; ++k)
      if (group.is_used(0, k) && is_live(0, k)) inner[depth++] = k;
    for (int first = 0; first < depth; first += kMostDepth) {
      const Positions part{inner + first, std::min(kMostDepth, depth - first)};
      add_dense_rows(left, {group.rows, group.count}, part, right, result, factor, is_lower);
    }
  }
}

// The rows that are not all zeros, and the number of all entries.
inline std::pair<Matrix<double>, int64_t> live_rows(const Matrix<double>& a) {
  int64_t entries = 0;
  const auto is_live = Matrix<double>::of(1, a.rows, [&](int, int k) {
    const int count = count_entries(a.row(k), a.width);
    entries += count;
    return double(count > 0);
  });
  return {is_live, entries};
}

// Adds left right, which is symmetric, to a symmetric result. Only half of it is computed.
inline void add_symmetric_large(const Matrix<double>& result, const Matrix<double>& left, const Matrix<double>& right) {
  const Scope scope;
  add_by_rows(left, live_rows(right).first, right, result, 1, true);
  const Matrix<double> mirrored = transposed(result);
  for (int i = 0; i < result.rows; ++i) std::copy_n(&mirrored(i, i), result.rows - i, &result(i, i));
}

inline void multiply_large(const Left<double>& given, const Matrix<double>& right, const Matrix<double>& result,
                           double factor, bool adds) {
  const Scope scope;
  const bool is_turned = given.across != 1;
  // The matrix whose memory the left factor reads.
  const int rows = is_turned ? given.columns : given.rows, columns = is_turned ? given.rows : given.columns;
  const Matrix<double> stored{reinterpret_cast<Vec*>(const_cast<double*>(given.data)), rows, columns,
                              (columns + kLanes - 1) / kLanes, (is_turned ? given.across : given.down) / kLanes};
  if (!adds) set(result, [] { return Vec{}; });
  const auto [is_live, entries] = live_rows(right);
  if (entries * kSparseRight >= int64_t{count_entries(is_live.data, is_live.width)} * right.columns) {
    return add_by_rows(is_turned ? transposed(stored) : stored, is_live, right, result, factor);
  }
  const Matrix<double> left_turned = is_turned ? stored : transposed(stored);
  const Matrix<double> result_turned = Matrix<double>::zeros(right.columns, given.rows);
  add_by_rows(transposed(right), live_rows(left_turned).first, left_turned, result_turned, factor);
  add_to(result, transposed(result_turned));
}

}  // namespace rbcjax
