"""The works that a methods section can cite, by the words that cite them."""

REFERENCES = {
    "Dunn and Smyth 1996": "Dunn, P. K. and Smyth, G. K. (1996). Randomized quantile residuals. "
    "Journal of Computational and Graphical Statistics 5, 236–244.",
    "Failenschmid et al.": "Failenschmid, J. I., Vogelsmeier, L. V. D. E., Mulder, J. and "
    "Jongerling, J. Learning nonlinear dynamics: improving the estimation efficiency and "
    "reliability of Gaussian process state-space models.",
    "Huang and Wand 2013": "Huang, A. and Wand, M. P. (2013). Simple marginally noninformative "
    "prior distributions for covariance matrices. Bayesian Analysis 8, 439–452.",
    "Lindsten et al. 2014": "Lindsten, F., Jordan, M. I. and Schön, T. B. (2014). Particle Gibbs "
    "with ancestor sampling. Journal of Machine Learning Research 15, 2145–2184.",
    "Neal 2011": "Neal, R. M. (2011). MCMC using Hamiltonian dynamics. In Handbook of Markov Chain "
    "Monte Carlo. Chapman and Hall/CRC.",
    "Solin and Särkkä 2020": "Solin, A. and Särkkä, S. (2020). Hilbert space methods for "
    "reduced-rank Gaussian process regression. Statistics and Computing 30, 419–446.",
    "Vehtari et al. 2021": "Vehtari, A., Gelman, A., Simpson, D., Carpenter, B. and Bürkner, P.-C. "
    "(2021). Rank-normalization, folding, and localization: an improved R-hat for assessing "
    "convergence of MCMC. Bayesian Analysis 16, 667–718.",
    "Wilson et al. 2020": "Wilson, J. T., Borovitskiy, V., Terenin, A., Mostowsky, P. and "
    "Deisenroth, M. P. (2020). Efficiently sampling functions from Gaussian process posteriors. "
    "Proceedings of the 37th International Conference on Machine Learning, 10292–10302.",
}


def references(text: str) -> list[str]:
    """Those that `text` cites."""
    return [reference for words, reference in REFERENCES.items() if words in text]
