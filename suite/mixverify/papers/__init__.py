"""One package for each paper, with the problems, norms, estimators and bounds that are its own.

The packages only measure. The cases in `cases/<paper>/` judge what they measure.

    robin       Könnö, Schötzau and Stenberg: Robin boundary conditions
    residual    Bustinza and co-authors: a residual estimator
    adaptive    Chen, Holst and Xu: convergence and optimality of adaptive methods
    maxnorm     Gastaldi and Nochetto: estimates in the maximum norm
    darcy       Burman and Puppi: weakly imposed Neumann conditions
    peers       no paper: problems that other codes have solved

Within a package, the number of an equation, a lemma or a section is that of its paper.
"""
