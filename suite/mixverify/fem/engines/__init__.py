"""The two engines that evaluate UFL, and the interface that both implement (docs/engines.md)."""
