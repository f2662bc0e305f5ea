# colcon does not look inside a package, so it would miss dmpc_msgs.
build:
  base-paths: [".", "dmpc_msgs"]
test:
  base-paths: [".", "dmpc_msgs"]
list:
  base-paths: [".", "dmpc_msgs"]
