# Checked against Ray's schema, but never launched by us: see docs/cluster.md.
cluster_name: distbandit
max_workers: 8
idle_timeout_minutes: 5

provider:
  type: aws
  region: us-west-2
  cache_stopped_nodes: false

auth:
  ssh_user: ubuntu

head_node_type: head
available_node_types:
  head:
    resources: {CPU: 8}
    node_config:
      InstanceType: c7a.2xlarge
      # The id of Ubuntu 24.04 in your region: see docs/cluster.md. An SSM alias will not do,
      # as the head launches the workers, and the role that Ray gives it cannot read SSM.
      ImageId: &ubuntu YOUR_IMAGE_ID
      BlockDeviceMappings: [{DeviceName: /dev/sda1, Ebs: {VolumeSize: 100}}]
  worker:
    min_workers: 0
    max_workers: 8
    resources: {CPU: 16}
    node_config:
      InstanceType: c7a.4xlarge
      ImageId: *ubuntu
      BlockDeviceMappings: [{DeviceName: /dev/sda1, Ebs: {VolumeSize: 30}}]
      # A lost worker costs only its batches in flight, so spot instances will do.
      InstanceMarketOptions: {MarketType: spot}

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
  - sudo apt-get update -qq && sudo apt-get -o DPkg::Lock::Timeout=300 install -y -qq python3-venv tmux
  - bash ~/source/setup.sh
head_setup_commands: [pip install --quiet boto3]
worker_setup_commands: []

# Token authentication is on by default, and `ray up` ships the token.
# Every actor holds sockets, so the usual limit of 1,024 open files is raised.
head_start_ray_commands:
  - ray stop
  - ulimit -n 65536 2>/dev/null || ulimit -n hard; ray start --head --port=6379 --disable-usage-stats --autoscaling-config=~/ray_bootstrap_config.yaml
worker_start_ray_commands:
  - ray stop
  - ulimit -n 65536 2>/dev/null || ulimit -n hard; ray start --address=$RAY_HEAD_IP:6379 --disable-usage-stats
