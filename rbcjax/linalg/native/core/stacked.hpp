// The linear system of a whole path, by Gaussian elimination from its first period to its last.
// The twin is linalg/stacked.py.
#pragma once

#include <utility>

#include "call.hpp"

namespace rbcjax {

// (each period's nonzero entries, each period's right-hand side) -> each period's unknowns. The settings
// are each entry's row, date (0 for the lag, 1 for the present, 2 for the lead) and place, and then the
// place of each unknown. The unknowns are eliminated in the order of their places.
//
// A row holds three periods' columns, which take turns in its three parts. Only the `Vec`s of a pivot's
// row that are not zero are kept and subtracted, so the work follows the sparsity of the equations.
class Stacked {
 public:
  static void run(const Call<double>& call) {
    if (!Stacked(call).solve()) std::fill_n(call.results[0].at[0], size_t(call.results[0].rows) * call.results[0].columns, NAN);
  }

 private:
  // A pivot from the next period's rows fills in more, so it must be this much larger to be chosen.
  static constexpr double kLaterPenalty = 16;

  struct Row {
    Vec* cells;
    double right, weight;
    double& operator[](int column) const { return reinterpret_cast<double*>(cells)[column]; }
  };
  struct Pivot {
    double reciprocal, right;
    int first, count;
  };
  struct Period {
    Pivot* pivots;
    Vec* cells;
    int* positions;
  };

  explicit Stacked(const Call<double>& call)
      : call_(call), length_(call.arguments[1].rows), order_(call.arguments[1].columns),
        entry_count_(call.arguments[0].columns), width_((order_ + kLanes - 1) / kLanes),
        periods_(take<Period>(length_)), active_(take<Row>(2 * order_)), waiting_(take<Row>(order_)),
        spare_(take<Vec*>(2 * order_)), targets_(take<int>(2 * order_)), has_lag_(take<bool>(order_)),
        scales_(take<double>(order_)), kept_(take<Vec>(size_t(order_) * 3 * width_)),
        kept_positions_(take<int>(size_t(order_) * 3 * width_)) {
    const auto pool = Matrix<double>::zeros(2 * order_, 3 * width_ * kLanes);
    for (int i = 0; i < pool.rows; ++i) spare_[spare_count_++] = pool.row(i);
    std::fill_n(has_lag_, order_, false);
    for (int k = 0; k < entry_count_; ++k) has_lag_[entry(k)[0]] |= entry(k)[1] == 0;
  }

  const int32_t* entry(int k) const { return call_.settings + 3 * k; }
  int part_of(int period) const { return period % 3 * width_; }

  bool solve() {
    if (length_) load(0);
    for (int period = 0; period < length_; ++period) {
      for (int i = 0; i < active_count_; ++i) active_[i].weight = 1;
      while (waiting_count_) active_[active_count_++] = waiting_[--waiting_count_];
      if (period + 1 < length_) load(period + 1);
      if (!eliminate(period)) return false;
    }
    substitute();
    return true;
  }

  // Each row is scaled so that its largest entry is one. One without a lag waits for its own period.
  void load(int period) {
    const double* const values = call_.arguments[0].at[0] + ptrdiff_t(period) * entry_count_;
    const double* const right = call_.arguments[1].at[0] + ptrdiff_t(period) * order_;
    const bool is_inside[] = {period > 0, true, period + 1 < length_};
    const int starts[] = {part_of(period + 2) * kLanes, part_of(period) * kLanes, part_of(period + 1) * kLanes};
    std::fill_n(scales_, order_, 0.0);
    for (int k = 0; k < entry_count_; ++k)
      if (is_inside[entry(k)[1]]) scales_[entry(k)[0]] = std::max(scales_[entry(k)[0]], abs(values[k]));
    spare_count_ -= order_;
    Vec** const cells = spare_ + spare_count_;
    for (int i = 0; i < order_; ++i) {
      scales_[i] = 1 / scales_[i];
      if (period && has_lag_[i]) active_[active_count_++] = {cells[i], right[i] * scales_[i], 1 / kLaterPenalty};
      else waiting_[waiting_count_++] = {cells[i], right[i] * scales_[i], 1};
    }
    for (int k = 0; k < entry_count_; ++k) {
      const int row = entry(k)[0], date = entry(k)[1];
      if (is_inside[date]) reinterpret_cast<double*>(cells[row])[starts[date] + entry(k)[2]] += values[k] * scales_[row];
    }
  }

  bool eliminate(int period) {
    const int own = part_of(period);
    Pivot* const pivots = take<Pivot>(order_);
    int used = 0;
    int64_t operations = 0;
    for (int place = 0; place < order_; ++place) {
      const int column = own * kLanes + place;
      int count = 0, chosen = -1;
      for (int i = 0, active = active_count_; i < active; ++i) {
        uint64_t bits;
        __builtin_memcpy(&bits, &active_[i][column], sizeof bits);
        targets_[count] = i;
        count += bits << 1 != 0;
      }
      double largest = 0;
      for (int j = 0; j < count; ++j) {
        const Row& row = active_[targets_[j]];
        if (const double size = abs(row[column]) * row.weight; size > largest) largest = size, chosen = j;
      }
      if (chosen < 0) return false;
      const int position = std::exchange(targets_[chosen], targets_[count - 1]);
      pivots[place] = taken_out(active_[position], period, place, used);
      used += pivots[place].count;
      operations += int64_t{2} * kLanes * (count - 1) * pivots[place].count;
      for (int j = 0; j + 1 < count; ++j) subtract(pivots[place], active_[targets_[j]], column);
      spare_[spare_count_++] = active_[position].cells;
      active_[position] = active_[--active_count_];
    }
    for (int i = 0; i < active_count_; ++i) std::fill_n(active_[i].cells + own, width_, Vec{});
    arena->operations += operations;
    periods_[period] = {pivots, take<Vec>(used), take<int>(used)};
    std::copy_n(kept_, used, periods_[period].cells);
    std::copy_n(kept_positions_, used, periods_[period].positions);
    return true;
  }

  // Keeps what lies beyond the pivot, and leaves the row empty for its next use.
  Pivot taken_out(const Row& row, int period, int place, int first) {
    const int own = part_of(period), at = own + place / kLanes;
    const double pivot = row[own * kLanes + place];
    const Vec lanes = from_lanes<Vec>([](int lane) { return double(lane); });
    std::fill(row.cells + own, row.cells + at, Vec{});
    row.cells[at] = select(lanes > double(place % kLanes), row.cells[at], Vec{});
    int end = first;
    Vec* const cells = row.cells;
    for (int k = 0, width = 3 * width_; k < width; ++k) {
      if (!any(cells[k] != 0)) continue;
      kept_[end] = std::exchange(cells[k], Vec{});
      kept_positions_[end++] = k;
    }
    return {1 / pivot, row.right, first, end - first};
  }

  ALWAYS_INLINE void subtract(const Pivot& pivot, Row& row, int column) const {
    const double factor = row[column] * pivot.reciprocal;
    Vec* const cells = row.cells;
    const Vec* const kept = kept_ + pivot.first;
    const int* const positions = kept_positions_ + pivot.first;
    for (int k = 0, count = pivot.count; k < count; ++k) cells[positions[k]] -= factor * kept[k];
    row.right -= factor * pivot.right;
  }

  void substitute() const {
    const Row known{Matrix<double>::zeros(1, 3 * width_ * kLanes).data, 0, 0};
    const int32_t* const places = entry(entry_count_);
    for (int period = length_ - 1; period >= 0; --period) {
      const Period& kept = periods_[period];
      const int own = part_of(period);
      std::fill_n(known.cells + own, width_, Vec{});
      for (int place = order_ - 1; place >= 0; --place) {
        const Pivot& pivot = kept.pivots[place];
        Vec sums{};
        for (int k = pivot.first; k < pivot.first + pivot.count; ++k) sums += kept.cells[k] * known.cells[kept.positions[k]];
        known[own * kLanes + place] = (pivot.right - total<double>(sums)) * pivot.reciprocal;
      }
      for (int j = 0; j < order_; ++j) call_.write(0, ptrdiff_t(period) * order_ + j, known[own * kLanes + places[j]]);
    }
  }

  const Call<double>& call_;
  const int length_, order_, entry_count_, width_;
  Period* const periods_;
  Row *const active_, *const waiting_;
  Vec** const spare_;
  int* const targets_;
  bool* const has_lag_;
  double* const scales_;
  Vec* const kept_;
  int* const kept_positions_;
  int active_count_ = 0, waiting_count_ = 0, spare_count_ = 0;
};

}  // namespace rbcjax
