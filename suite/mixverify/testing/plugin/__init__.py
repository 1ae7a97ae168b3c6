"""The work of `mixverify.pytest_plugin`: it collects assertions, and reports them."""
