"""The fMRI example with the stimulus as a covariate, which the paper reports in a footnote.

Usage: python examples/fmri_stimulus.py FILE, where FILE has the six regions and a 0/1 `stimulus`.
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
        covariates=["stimulus"],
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

    for word, value in [("off", 0), ("on", 1)]:
        print(f"\nEquilibria with the stimulus {word}")
        print(fit.equilibria(covariates={"stimulus": value}).round(2).to_string())
        print(f"\nThe probability of each number of stable equilibria, stimulus {word}")
        print(fit.count_stable(covariates={"stimulus": value}).round(2).to_string())


if __name__ == "__main__":
    main()
