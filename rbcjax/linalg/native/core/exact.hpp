// The exact Gaussian likelihood of data with few or no gaps in log₂ T matrix steps. Its twin, statespace/doubling.py,
// explains the method and each threshold.
#pragma once

#include "chandrasekhar.hpp"

namespace rbcjax {

constexpr double kShrink = 0.5, kLopsided = 1e-8, kSingular = 1e12;
constexpr int kReferenceSteps = 3, kMostLevels = 32;

// T and Z, and the covariances of the innovations: the state's own, with the series, and the series' own.
template <class S>
struct Filter {
  Var<S> t, z, noise, cross, own;

  struct Next {
    Var<S> covariance, gain;
    Factored<S> whitening;
    Flag<S> is_regular;
  };

  Next step(Var<S> covariance) const {
    const Var<S> with_series = covariance * transposed(z);
    const auto [factored, is_regular] = whitening(z * with_series + own);
    const Var<S> gain = (t * with_series + cross) * transposed(factored.matrix);
    const Var<S> following = t * covariance * transposed(t) + noise - gain * transposed(gain);
    return {symmetric_part(following), gain, factored, is_regular};
  }

  // The same with only the series whose flag is set. Each of the others becomes noise that nothing depends on.
  Filter seeing(const int32_t* is_seen) const {
    const auto flagged = [&](bool wanted) {
      return Var<S>(Matrix<S>::of(z->rows, z->rows, [&](int i, int j) { return splat<S>(i == j && is_seen[i] == wanted); }));
    };
    const Var<S> kept = flagged(true);
    return {t, kept * z, noise, cross * kept, kept * own * kept + flagged(false)};
  }

  // Any reference gives the same density, so it needs no derivative.
  Matrix<S> reference() const {
    const Matrix<S> result = solve_lyapunov(scaled(*t, splat<S>(kShrink)), *noise);
    for (int j = 0; j < kReferenceSteps; ++j) {
      const Scope scope;
      assign(result, *Filter{*t, *z, *noise, *cross, *own}.step(result).covariance);
    }
    return result;
  }
};

// A block of periods, and what joining two of them needs: with M = (I + C J)⁻¹, M A, (M C)' and log det M⁻¹.
template <class S>
struct Level {
  Var<S> a, c, j, a_turned;
  Var<S> backward, spread_turned, log_det;
  Flag<S> is_regular, is_accurate;

  // Fills in the join, and gives the block of twice the length.
  Level doubled() {
    const Factored<S> m = inverse_beside_identity(1, c * j);
    const Var<S> spread = m.matrix * c;
    backward = m.matrix * a;
    spread_turned = transposed(spread);
    log_det = m.log_det;
    const Var<S> information = plus_product(j, transposed(backward), j * a), symmetric = symmetric_part(information);
    is_regular = abs(trace(*m.matrix)) < kSingular;
    is_accurate = 2 * sum_of([](Vec x, Vec y) { return abs(x - y); }, *information, *symmetric) <= kLopsided * size(*information);
    return of(a * backward, symmetric_part(plus_product(c, a * spread, a_turned)), symmetric);
  }

  static Level of(Var<S> a, Var<S> c, Var<S> j) { return {a, c, j, transposed(a), {}, {}, {}, flag<S>(true), flag<S>(true)}; }
};

// Rows b of earlier blocks meet rows η of later ones: η - J b, the updated b, and the quadratic's fall.
template <class S>
struct Meeting {
  Var<S> surprise, updated, fall;

  Meeting(Var<S> means, Var<S> linear, Var<S> j, Var<S> spread_turned) : surprise(plus_product(linear, means, j, -1)) {
    updated = plus_product(means, surprise, spread_turned);
    fall = dot(means, linear) + dot(surprise, updated);
  }
};

// (T, R, Z, D, L, the errors' standard deviations, the data less their mean, the first state's mean and
// covariance) -> the log likelihood, its quadratic form, and two flags. The settings are the presample, whose own
// density is taken away, and whether the first state is the given one and not the stationary one. Then come
// the number of periods with gaps, and for each its row and a flag for every series. A gap in the data is zero.
struct Exact {
  enum Input { kTransition, kImpact, kLoading, kDirect, kFactor, kErrors, kData, kStartMean, kStartCovariance, kInputs };
  enum Output { kValue, kQuadratic, kIsRegular, kIsAccurate, kOutputs };

  template <class S>
  static void evaluate(const Var<S>* in, Var<S>* out, const int32_t* settings) {
    const Var<S> t = in[kTransition], z = in[kLoading], r = in[kImpact] * in[kFactor], d = in[kDirect] * in[kFactor];
    const Var<S> d_turned = transposed(d);
    const Filter<S> filter{t, z, r * transposed(r), r * d_turned, d * d_turned + diagonal_of_squares(in[kErrors])};
    const Var<S> first_covariance = settings[1] ? in[kStartCovariance] : solve_lyapunov(t, filter.noise);
    if constexpr (kPoints<S> == 1) {
      const bool is_stationary_and_complete = !settings[1] && !settings[2];
      if (is_stationary_and_complete && suits_chandrasekhar(t->rows, z->rows, in[kData]->rows)) {
        if (const auto found = chandrasekhar({t, z, filter.cross, filter.own, first_covariance}, in[kData], settings[0])) {
          out[kValue] = combined(1, found->constant, -0.5, found->quadratic);
          out[kQuadratic] = found->quadratic;
          out[kIsRegular] = out[kIsAccurate] = Matrix<S>::scalar(1);
          return;
        }
      }
    }
    const Var<S> reference = filter.reference(), start = first_covariance - reference;
    const auto first = filter.step(reference);
    const Var<S> seen = first.whitening.matrix * z, gain_turned = transposed(first.gain);
    const Var<S> whitened = in[kData] * transposed(first.whitening.matrix);

    const int longest = whitened->rows;
    Level<S> levels[kMostLevels];
    levels[0] = Level<S>::of(t - first.gain * seen, first.covariance - reference, transposed(seen) * seen);
    for (int level = 0; longest >> (level + 1); ++level) levels[level + 1] = levels[level].doubled();

    const auto density = [&](int length, Var<S>* result) {
      const Var<S> log_two_pi = Matrix<S>::scalar(splat<S>(kLog2Pi));
      Var<S> constant = Matrix<S>::zeros(1, 1), quadratic = Matrix<S>::zeros(1, 1);
      Var<S> mean = settings[1] ? in[kStartMean] : Var<S>(Matrix<S>::zeros(1, t->rows)), covariance = start;
      Flag<S> is_regular = first.is_regular, is_accurate = flag<S>(true);

      const auto absorb_complete = [&](int from, int count) {
        const Var<S> rows = some_rows(whitened, from, count);
        constant = constant + combined(-0.5 * count * z->rows, log_two_pi, -0.5 * count, first.whitening.log_det);
        quadratic = quadratic + dot(rows, rows);
        Var<S> means = rows * gain_turned, linear = rows * seen;
        for (const Level<S>* level = levels; means->rows; ++level) {
          // An odd block out at the front is absorbed first, so shorter ones come first in time.
          const int odd = means->rows % 2, pairs = means->rows / 2;
          if (odd) {
            const Factored<S> m = inverse_beside_identity(1, covariance * level->j);
            const Var<S> spread = m.matrix * covariance;
            const Meeting<S> met(mean, some_rows(linear, 0, 1), level->j, transposed(spread));
            constant = combined(1, constant, -0.5, m.log_det);
            quadratic = quadratic - met.fall;
            if (!pairs && from + count == length) break;
            mean = plus_product(some_rows(means, 0, 1), met.updated, level->a_turned);
            covariance = symmetric_part(plus_product(level->c, level->a * spread, level->a_turned));
            if (!pairs) break;
          }
          const auto of_each_pair = [&](Var<S> a, int which) { return some_rows(a, odd + which, pairs, 2); };
          const Meeting<S> met(of_each_pair(means, 0), of_each_pair(linear, 1), level->j, level->spread_turned);
          means = plus_product(of_each_pair(means, 1), met.updated, level->a_turned);
          linear = plus_product(of_each_pair(linear, 0), met.surprise, level->backward);
          constant = combined(1, constant, -0.5 * pairs, level->log_det);
          quadratic = quadratic - met.fall;
          is_regular = is_regular && level->is_regular;
          is_accurate = is_accurate && level->is_accurate;
        }
      };

      const auto absorb_incomplete = [&](int row, const int32_t* is_seen) {
        const Filter<S> partial = filter.seeing(is_seen);
        const auto next = partial.step(covariance + reference);
        const Var<S> surprise = some_rows(in[kData], row, 1) - mean * transposed(partial.z);
        const Var<S> innovation = surprise * transposed(next.whitening.matrix);
        const int count = int(std::count(is_seen, is_seen + z->rows, 1));
        constant = constant + combined(-0.5 * count, log_two_pi, -0.5, next.whitening.log_det);
        quadratic = quadratic + dot(innovation, innovation);
        mean = mean * transposed(t) + innovation * transposed(next.gain);
        covariance = next.covariance - reference;
        is_regular = is_regular && next.is_regular;
      };

      int done = 0;
      for (int j = 0; j < settings[2]; ++j) {
        const int32_t* const gap = settings + 3 + j * (1 + z->rows);
        if (gap[0] >= length) break;
        if (gap[0] > done) absorb_complete(done, gap[0] - done);
        absorb_incomplete(gap[0], gap + 1);
        done = gap[0] + 1;
      }
      if (done < length) absorb_complete(done, length - done);
      result[kValue] = combined(1, constant, -0.5, quadratic);
      result[kQuadratic] = quadratic;
      result[kIsRegular] = Matrix<S>::scalar(as_number(is_regular));
      result[kIsAccurate] = Matrix<S>::scalar(as_number(is_accurate && (*quadratic)(0, 0) >= 0));
    };
    density(longest, out);
    if (!settings[0]) return;
    Var<S> early[kOutputs];
    density(settings[0], early);
    for (const int j : {kValue, kQuadratic}) out[j] = out[j] - early[j];
  }
};

}  // namespace rbcjax
