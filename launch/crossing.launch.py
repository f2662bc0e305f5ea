from dmpc_nodes.launch_description import describe


def generate_launch_description():
    return describe("crossing")
