"""The parts of the pytest plugin, which `mixverify.plugin` puts together."""
