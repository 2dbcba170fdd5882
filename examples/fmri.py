"""The paper's second example: two regimes of brain activity, with the paper's priors and basis.

Usage: python examples/fmri.py FILE, where FILE has a column for each of the six regions below.
"""

import argparse

import gpssm

model = gpssm.Model(
    dynamics=gpssm.GPDynamics(
        kernel=gpssm.SquaredExponential(
            amplitude=gpssm.InverseGamma(1, 1), lengthscale=gpssm.InverseGamma(1, 1)
        ),
        basis=gpssm.HilbertBasis(size=(14, 12), boundary=4.0),
        noise=gpssm.InverseWishart(df=7, scale=1.0),
    ),
    measurement=gpssm.CFA(
        {
            "cortex": ["s1_contra", "s1_ipsi", "s2_contra", "s2_ipsi"],
            "cerebellum": ["cerebellum_contra", "cerebellum_ipsi"],
        },
        loadings=gpssm.Normal(mean=0, var=2),
        noise=gpssm.InverseWishart(df=11, scale=1.0),
    ),
    initial=gpssm.Normal(mean=0, var=1),
)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file")
    fit = gpssm.fit(parser.parse_args().file, model, seed=1)
    print(fit.summary().round(2).to_string())

    print("\nEquilibria")
    print(fit.equilibria().round(2).to_string())
    print("\nThe probability of each number of stable equilibria")
    print(fit.count_stable().round(2).to_string())


if __name__ == "__main__":
    main()
