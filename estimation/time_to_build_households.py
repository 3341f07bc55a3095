"""The built-in time-to-build economy, with households who save and work against uninsured income risk.

    max E Σ β^t [log c + ψ log(1 - n)],    c + a = payoff a₋₁ + w e n,    a ≥ 0,    n ≥ 0

They own the firm, which discounts at the return on its shares. Quantities are divided by technology, and so
is that gross return, `payoff`. β and ψ are set so that the interest rate and effective hours are those of the
representative agent, whatever the weights. `worth1`.. are the values of capital decided 1, 2, .. periods ago.
"""

import itertools

import jax.numpy as jnp

import rbcjax as rbc

STOCKS = ["capital", "capital2", "capital3", "capital4"]
WORTHS = ["worth1", "worth2", "worth3", "worth4"]


def working_and_saving(expected, grid, now, p):
    wage, cash = now.w * grid.income, now.payoff * grid.assets

    def earnings(consumption):
        return jnp.maximum(wage - p.psi * consumption, 0)

    # By the Euler equation, a household that saves each level on the grid consumes this much.
    planned = 1 / (p.beta * expected)
    unconstrained = rbc.interpolate(cash, planned + grid.assets - earnings(planned), planned)
    hand_to_mouth = jnp.maximum((cash + wage) / (1 + p.psi), cash)
    consumption = jnp.minimum(unconstrained, hand_to_mouth)
    return {
        "marginal_value": now.payoff / consumption,
        "assets": jnp.where(unconstrained < hand_to_mouth, cash + earnings(consumption) - consumption, 0),
        "consumption": consumption,
        "labour": earnings(consumption) / now.w,
        "cash": cash,
    }


def outlays_of(p):
    """What one more unit of capital costs at each age, net of the next project that it saves."""
    pairs = zip((*p.phi, 0), (0, *p.phi), strict=True)
    return [weight - (1 - p.delta) * earlier for weight, earlier in pairs]


def equations(lag, now, lead, shock, p):
    growth, outlays = jnp.exp(now.growth), outlays_of(p)
    capital = lag.capital / growth
    planned = [capital, *(now[stock] for stock in STOCKS)]
    worth = [0, *(now[name] for name in WORTHS)]
    later = [lead[name] / jnp.exp(lead.growth) / lead.payoff for name in WORTHS]
    later.append(p.theta * now.output / capital)
    firm = sum(now[name] * lag[stock] / growth for name, stock in zip(WORTHS, STOCKS[::-1], strict=True))
    return {
        "production": now.output - capital**p.theta * now.labour ** (1 - p.theta),
        "wage": now.w - (1 - p.theta) * now.output / now.labour,
        "investment": now.investment - sum(a * k for a, k in zip(outlays, planned[::-1], strict=True)),
        "return on shares": now.payoff * lag.assets - firm,
        "market for shares": now.assets + p.theta * now.output - now.investment - firm,
        "technology": now.growth - p.mu - shock.eta,
        "output growth": now.dy - jnp.log(now.output / lag.output) - now.growth + p.mu,
        # That a new project is worth its cost follows from the two equations for shares.
        **{f"project of age {age}": worth[age] + outlays[age] - later[age] for age in range(1, 5)},
        **{
            f"arrival of {stock}": now[stock] - lag[after] / growth
            for stock, after in itertools.pairwise(STOCKS)
        },
    }


def steady_state(p):
    growth, outlays, worth = jnp.exp(p.mu), outlays_of(p), [0.0]
    for outlay in outlays[:-1]:
        worth.append((worth[-1] + outlay) * growth * (1 + p.interest))
    capital_output = p.theta / (worth[-1] + outlays[-1])
    saving = capital_output * sum(outlay * growth ** (4 - age) for age, outlay in enumerate(outlays))
    hours = (1 - p.theta) / (1 - p.theta + p.psi_without_risk * (1 - saving))
    output = capital_output ** (p.theta / (1 - p.theta)) * hours
    return {
        "output": output,
        "investment": saving * output,
        "w": (1 - p.theta) * output / hours,
        "payoff": 1 + p.interest,
        "growth": p.mu,
        "dy": 0.0,
        **{stock: capital_output * output * growth ** (j + 1) for j, stock in enumerate(STOCKS)},
        **dict(zip(WORTHS, worth[1:], strict=True)),
    }


def with_households(points=100):
    original = rbc.load_model("time-to-build").parameters
    values = original.named(original.defaults)
    quantities = ["output", "consumption", "investment", "assets", *STOCKS]
    model = rbc.Model(
        name="time-to-build-households",
        variables=["dy", "labour", *quantities, "w", "payoff", "growth", *WORTHS],
        logs=["labour", *quantities, "w", "payoff"],
        shocks={"eta": "sigma"},
        parameters={
            **{name: original.declarations()[name] for name in ("theta", "delta", "mu", "sigma", "phi")},
            "interest": 1 / values["beta"] - 1,
            "psi_without_risk": values["psi"],
            "beta": rbc.Parameter(0.988, 0, 1),
            "psi": rbc.Parameter(4.0, 0),
            "rho_e": 0.966,
            "sigma_e": 0.5,
        },
        households=rbc.Households(
            working_and_saving,
            rbc.asset_grid(0, 400, points),
            lambda p: rbc.rouwenhorst(p.rho_e, p.sigma_e),
        ),
        equations=equations,
        steady_state=steady_state,
        observables="dy",
        free="sigma phi",
    )
    return model.calibrate(
        beta=lambda steady, p: steady.assets * p.interest - (p.theta * steady.output - steady.investment),
        psi=lambda steady, p: steady.w * steady.labour - (1 - p.theta) * steady.output,
    )
