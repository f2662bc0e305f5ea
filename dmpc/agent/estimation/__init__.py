"""From measurements that are noisy, late or missing to the state that a plan starts from."""
