"""A pytest plug-in that leaves out the tests that need ROS, for the platforms on which only the library is tested."""


def pytest_collection_modifyitems(config, items):
    config.hook.pytest_deselected(items=[item for item in items if "ros" in item.fixturenames])
    items[:] = [item for item in items if "ros" not in item.fixturenames]
