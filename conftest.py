pytest_plugins = ["mixverify.plugin"]
