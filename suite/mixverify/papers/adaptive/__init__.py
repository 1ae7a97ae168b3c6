"""Chen, Holst and Xu: Convergence and optimality of adaptive mixed finite element methods."""
