// The exact likelihood of a few series from many states, by the Chandrasekhar recursions (Morf, Sidhu and
// Kailath 1974; Herbst 2015). Its twin is that of exact.hpp, which gives the same density by doubling.
//
// From a stationary start, the state's covariance changes in each period by W M W', where W has as many columns
// as there are series. So a period costs states² × series, and no product of two large matrices is needed.
#pragma once

#include <optional>

#include "reverse.hpp"

namespace rbcjax {

// The recursions never forget a rounding error. It is about 1e-16 of the terms of a series' first variance, and
// these may be so many times its last variance.
constexpr double kMostCancelled = 1e5;

// By each method's operations. A period's many small steps cost as much as some 30,000.
inline bool suits_chandrasekhar(double states, double series, double periods) {
  const double of_a_period = 2 * (series + 1) * states * (states + 4 * series) + 3e4;
  return periods * of_a_period < states * states * (8 * periods + 24 * states * std::log2(periods));
}

struct StationarySystem {
  // T and Z; the covariances of the innovations, the state's with the series and the series' own; and the state's.
  Var<double> t, z, cross, own, covariance;
};

// The log density is constant - quadratic / 2.
struct DensityParts {
  Var<double> constant, quadratic;
};

inline bool keeps_enough_digits(const StationarySystem& system, const Matrix<double>& last_precision) {
  double cancelled = 0;
  for (int i = 0; i < system.z->rows; ++i) {
    double spread = 0;
    for (int k = 0; k < system.z->columns; ++k) spread += abs((*system.z)(i, k)) * std::sqrt(abs((*system.covariance)(k, k)));
    cancelled += (spread * spread + (*system.own)(i, i)) * last_precision(i, i);
  }
  return cancelled < kMostCancelled;
}

// a b', for few rows that are long.
inline Matrix<double> times_turned(const Matrix<double>& a, const Matrix<double>& b) {
  const auto result = Matrix<double>::zeros(a.rows, b.rows);
  arena->operations += int64_t{2} * a.rows * b.rows * a.columns;
  for (int i = 0; i < a.rows; ++i) {
    for (int j = 0; j < b.rows; j += 4) {
      const Vec* rows[4];
      Vec sums[4] = {};
      UNROLLED for (int next = 0; next < 4; ++next) rows[next] = b.row(std::min(j + next, b.rows - 1));
      for (int k = 0; k < a.width; ++k) UNROLLED for (int next = 0; next < 4; ++next) sums[next] += a.row(i)[k] * rows[next][k];
      for (int next = 0; next < 4 && j + next < b.rows; ++next) result(i, j + next) = total<double>(sums[next]);
    }
  }
  return result;
}

// A transition matrix T, applied to a few rows at a time. Its rows for exogenous states have few entries.
class Transition {
  using Plain = Matrix<double>;

 public:
  explicit Transition(const Plain& t) : dense_rows_(take<int32_t>(t.rows)) {
    entries_ = take<Entry>(size_t(t.rows) * (t.columns / kSparseRight + 1));
    int count = 0;
    for (int i = 0; i < t.rows; ++i) {
      if (count_entries(t.row(i), t.width) * kSparseRight > t.columns) {
        dense_rows_[count++] = i;
        continue;
      }
      for (int k = 0; k < t.columns; ++k)
        if (t(i, k) != 0) entries_[entry_count_++] = {i, k, t(i, k)};
    }
    dense_ = rows_at(t, {dense_rows_, count});
    dense_turned_ = transposed(dense_);
  }

  // x T'.
  Plain forwards(const Plain& x) const {
    const Plain result = Plain::zeros(x.rows, x.columns);
    const Scope scope;
    const Plain of_dense = x * dense_turned_;
    for (int i = 0; i < x.rows; ++i) {
      for (int j = 0; j < dense_.rows; ++j) result(i, dense_rows_[j]) = of_dense(i, j);
      for (const Entry* at = entries_; at < entries_ + entry_count_; ++at) result(i, at->row) += at->value * x(i, at->column);
    }
    return result;
  }

  // result = x T.
  const Plain& backwards(const Plain& x, const Plain& result) const {
    const Scope scope;
    set_product(result, as_left(Plain::of(x.rows, dense_.rows, [&](int i, int j) { return x(i, dense_rows_[j]); })), dense_);
    for (int i = 0; i < x.rows; ++i)
      for (const Entry* at = entries_; at < entries_ + entry_count_; ++at) result(i, at->column) += at->value * x(i, at->row);
    return result;
  }

 private:
  struct Entry {
    int row, column;
    double value;
  };
  int32_t* dense_rows_;
  Plain dense_, dense_turned_;
  Entry* entries_;
  int entry_count_ = 0;
};

// With F the series' variance, K their covariance with the next state, and X the rows of W' above the state's mean:
//
//     S = X Z' less the data in its last row,   Y = X T',   U = (the top of S)' M
//     X ← Y - S F⁻¹ K,   K ← K + U (the top of Y),   F ← F + U (the top of S),   M ← M - U' F⁻¹ U
//
// The adjoint is written by hand, since a tape of every step would not fit the cache.
class Recursions {
  using Plain = Matrix<double>;

 public:
  double constant = 0, quadratic = 0;
  bool is_regular = true;

  Recursions(Plain t, Plain z, Plain first_variance, Plain first_with_next, Plain data, int presample)
      : t_(t), z_(z), series_(data.columns), length_(data.rows), presample_(presample),
        periods_(take<Period>(length_)), carried_(Plain::zeros((series_ + 1) * (length_ + 1), t.rows)) {
    Plain variance = first_variance, with_next = first_with_next;
    assign(top(carried(0)), with_next);
    for (int j = 0; j < length_ && is_regular; ++j) {
      Period& now = periods_[j];
      const Whitening<double> factored = whitening(variance);
      is_regular = factored.is_regular;
      now.with_next = with_next;
      now.precision = product(turned(factored.whitener), factored.whitener);
      now.middle = j ? next_middle(periods_[j - 1], now.precision) : scaled(now.precision, -1.0);
      now.seen = times_turned(carried(j), z);
      add_to(last(now.seen), data.some_rows(j, 1), -1.0);
      now.weighted = now.seen * now.precision;
      now.moved = t_.forwards(carried(j));
      now.update = product(turned(top(now.seen)), now.middle);
      if (j >= presample) {
        constant -= 0.5 * (series_ * kLog2Pi + factored.log_det);
        quadratic += dot(last(now.seen), last(now.weighted));
      }
      assign(carried(j + 1), now.moved);
      add_product(carried(j + 1), now.weighted, with_next, -1);
      with_next = add_product(copy(with_next), now.update, top(now.moved));
      variance = add_product(copy(variance), now.update, top(now.seen));
      symmetrise(variance, variance);
    }
  }

  Plain last_precision() const { return periods_[length_ - 1].precision; }

  struct Adjoints {
    Plain t, z, first_variance, first_with_next, data;
  };

  Adjoints pulled_back(double constant_bar, double quadratic_bar) const {
    const int states = z_.columns, rows = series_ + 1;
    const Plain moved_bars = Plain::unset(rows * length_, states), seen_bars = Plain::unset(rows * length_, series_);
    const Plain carried_bar = Plain::zeros(rows, states), with_next_bar = Plain::zeros(series_, states);
    const Plain variance_bar = Plain::zeros(series_, series_), middle_bar = copy(variance_bar), update_bar = copy(variance_bar);
    const Plain data_bar = Plain::unset(length_, series_);
    for (int j = length_ - 1; j >= 0; --j) {
      const Scope scope;
      const Period& now = periods_[j];
      const Plain moved_bar = moved_bars.some_rows(rows * j, rows), seen_bar = seen_bars.some_rows(rows * j, rows);
      const double counted = j >= presample_;
      assign(moved_bar, carried_bar);
      add_product(top(moved_bar), turned(now.update), with_next_bar);
      add_to(update_bar, times_turned(with_next_bar, top(now.moved)));
      add_to(update_bar, times_turned(variance_bar, top(now.seen)));
      add_product(with_next_bar, turned(now.weighted), carried_bar, -1);
      const Plain weighted_bar = scaled(times_turned(carried_bar, now.with_next), -1.0);
      add_to(last(weighted_bar), last(now.seen), counted * quadratic_bar);

      set_product(seen_bar, as_left(weighted_bar), now.precision);
      add_to(last(seen_bar), last(now.weighted), counted * quadratic_bar);
      add_product(top(seen_bar), turned(now.update), variance_bar);
      add_to(top(seen_bar), times_turned(now.middle, update_bar));
      assign(data_bar.some_rows(j, 1), scaled(last(seen_bar), -1.0));
      add_product(t_.backwards(moved_bar, carried_bar), seen_bar, z_);

      add_product(middle_bar, top(now.seen), update_bar);
      symmetrise(middle_bar, middle_bar);
      const Plain precision_bar = product(turned(now.seen), weighted_bar);
      if (j) {
        const Plain earlier = periods_[j - 1].update, on_middle = earlier * middle_bar;
        add_to(precision_bar, times_turned(on_middle, earlier), -1.0);
        set_product(update_bar, as_left(now.precision), on_middle, -2);
      } else {
        add_to(precision_bar, middle_bar, -1.0);
      }
      add_product(variance_bar, now.precision * precision_bar, now.precision, -1);
      add_to(variance_bar, now.precision, -0.5 * counted * constant_bar);
      symmetrise(variance_bar, variance_bar);
    }
    add_to(with_next_bar, top(carried_bar));
    const Plain t_bar = Plain::zeros(states, states), z_bar = Plain::zeros(series_, states);
    for (int first = 0; first < moved_bars.rows; first += kMostDepth) {
      const int count = std::min(kMostDepth, moved_bars.rows - first);
      add_product(t_bar, turned(moved_bars.some_rows(first, count)), carried_.some_rows(first, count));
      add_product(z_bar, turned(seen_bars.some_rows(first, count)), carried_.some_rows(first, count));
    }
    return {t_bar, z_bar, variance_bar, with_next_bar, data_bar};
  }

 private:
  // K, F⁻¹, M, S, S F⁻¹, Y and U.
  struct Period {
    Plain with_next, precision, middle, seen, weighted, moved, update;
  };

  Plain top(const Plain& a) const { return a.some_rows(0, series_); }
  Plain last(const Plain& a) const { return a.some_rows(series_, 1); }
  Plain carried(int period) const { return carried_.some_rows((series_ + 1) * period, series_ + 1); }

  static Plain next_middle(const Period& earlier, const Plain& precision) {
    const Plain middle = add_product(copy(earlier.middle), turned(earlier.update), precision * earlier.update, -1);
    symmetrise(middle, middle);
    return middle;
  }

  Transition t_;
  Plain z_;
  int series_, length_, presample_;
  Period* periods_;
  // Every period's X, one under another.
  Plain carried_;
};

// Of the rows after the presample; nothing if the doubling must decide.
inline std::optional<DensityParts> chandrasekhar(const StationarySystem& system, Var<double> data, int presample) {
  const Step* const earlier = last_step;
  const Var<double> t = system.t, z = system.z, with_states = z * symmetric_part(system.covariance);
  const Var<double> variance = symmetric_part(plus_product(system.own, with_states, transposed(z)));
  const Var<double> with_next = plus_product(transposed(system.cross), with_states, transposed(t));
  const Recursions pass(*t, *z, *variance, *with_next, *data, presample);
  if (!(pass.is_regular && is_finite(pass.quadratic) && keeps_enough_digits(system, pass.last_precision()))) {
    last_step = earlier;
    return std::nullopt;
  }
  const bool moves = variance.moves() || with_next.moves() || data.moves();
  const DensityParts parts{{Matrix<double>::scalar(pass.constant), moves}, {Matrix<double>::scalar(pass.quadratic), moves}};
  if (!moves) return parts;
  record([=] {
    const auto bars = pass.pulled_back(parts.constant.adjoint()(0, 0), parts.quadratic.adjoint()(0, 0));
    t.add_adjoint(bars.t);
    z.add_adjoint(bars.z);
    variance.add_adjoint(bars.first_variance);
    with_next.add_adjoint(bars.first_with_next);
    data.add_adjoint(bars.data);
  });
  return parts;
}

}  // namespace rbcjax
