"""The paper's first example: the cycle of lynx and hare pelts, with the paper's priors and basis.

Usage: python examples/lynx_hare.py FILE, where FILE has the columns year, lynx and hare.
"""

import argparse

import gpssm

model = gpssm.Model(
    dynamics=gpssm.GPDynamics(
        kernel=gpssm.SquaredExponential(
            amplitude=gpssm.InverseGamma(1, 1), lengthscale=gpssm.InverseGamma(1, 1)
        ),
        basis=gpssm.HilbertBasis(size=(11, 11), boundary=9.4),
        noise=gpssm.InverseWishart(df=7, scale=1.0),
    ),
    measurement=gpssm.CFA(
        {"lynx": ["lynx"], "hare": ["hare"]}, noise=gpssm.InverseWishart(df=7, scale=1.0)
    ),
    initial=gpssm.Normal(mean=0, var=1),
)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file")
    fit = gpssm.fit(parser.parse_args().file, model, time="year", seed=1)
    print(fit.summary().round(2).to_string())

    print("\nEquilibria (a spiral's period is in years)")
    print(fit.equilibria().round(2).to_string())

    print("\nSlopes of the next state at the mean state")
    slopes = fit.linearize()["jacobian"].isel(point=0)
    for state, source in [("lynx", "hare"), ("hare", "lynx")]:
        draws = slopes.sel(state=state, input=source)
        mean, (lower, upper) = float(draws.mean()), draws.quantile([0.05, 0.95]).values
        print(f"{source} on next {state}: {mean:.2f} (90% interval {lower:.2f} to {upper:.2f})")

    response = fit.push_response({"hare": 1.0}).median("sample").sel(state="lynx")
    print(f"\nAfter a rise in hares, lynx peak {int(response.idxmax('step'))} years later.")


if __name__ == "__main__":
    main()
