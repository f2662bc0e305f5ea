from dmpc_nodes.launching.launch_description import describe


def generate_launch_description():
    return describe("charging")
