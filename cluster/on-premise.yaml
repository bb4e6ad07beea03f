# Your own machines. Fill in the addresses, the user and the key: see docs/cluster.md.
cluster_name: distbandit

provider:
  type: local
  head_ip: HEAD_ADDRESS
  worker_ips: [WORKER_ADDRESS, ANOTHER_WORKER_ADDRESS]

auth:
  ssh_user: USER
  ssh_private_key: ~/.ssh/id_ed25519

# Paths are relative to the checkout's root, so run `ray up` there.
file_mounts:
  ~/source/distbandit: distbandit
  ~/source/pyproject.toml: pyproject.toml
  ~/source/constraints.txt: constraints.txt
  ~/source/README.md: README.md
  ~/source/setup.sh: cluster/setup.sh
  ~/experiments: experiments
rsync_exclude: ["**/__pycache__"]

setup_commands:
  - bash ~/source/setup.sh
head_setup_commands: []
worker_setup_commands: []

# Token authentication is on by default, and `ray up` ships the token.
# Every actor holds sockets, so the usual limit of 1,024 open files is raised.
head_start_ray_commands:
  - ray stop
  # Autoscaler v2 counts an on-premise head as a worker, and so never starts the last host.
  - ulimit -n 65536 2>/dev/null || ulimit -n hard; RAY_enable_autoscaler_v2=0 ray start --head --port=6379 --disable-usage-stats --autoscaling-config=~/ray_bootstrap_config.yaml
worker_start_ray_commands:
  - ray stop
  - ulimit -n 65536 2>/dev/null || ulimit -n hard; ray start --address=$RAY_HEAD_IP:6379 --disable-usage-stats
