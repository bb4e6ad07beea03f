# Checked against Ray's schema, but never launched by us: see docs/cluster.md.
cluster_name: distbandit
max_workers: 8
idle_timeout_minutes: 5

provider:
  type: gcp
  project_id: YOUR_PROJECT
  region: us-west1
  availability_zone: us-west1-a

auth:
  ssh_user: ubuntu

head_node_type: head
available_node_types:
  head:
    resources: {CPU: 8}
    node_config:
      machineType: n2d-standard-8
      disks: &ubuntu
        - boot: true
          autoDelete: true
          type: PERSISTENT
          initializeParams:
            diskSizeGb: 100
            sourceImage: projects/ubuntu-os-cloud/global/images/family/ubuntu-2404-lts-amd64
  worker:
    min_workers: 0
    max_workers: 8
    resources: {CPU: 16}
    node_config:
      machineType: n2d-standard-16
      disks: *ubuntu
      # A lost worker costs only its batches in flight, so preemptible instances will do.
      scheduling: [{preemptible: true}]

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
head_setup_commands: [pip install --quiet google-api-python-client cryptography]
worker_setup_commands: []

# Token authentication is on by default, and `ray up` ships the token.
# Every actor holds sockets, so the usual limit of 1,024 open files is raised.
head_start_ray_commands:
  - ray stop
  - ulimit -n 65536 2>/dev/null || ulimit -n hard; ray start --head --port=6379 --disable-usage-stats --autoscaling-config=~/ray_bootstrap_config.yaml
worker_start_ray_commands:
  - ray stop
  - ulimit -n 65536 2>/dev/null || ulimit -n hard; ray start --address=$RAY_HEAD_IP:6379 --disable-usage-stats
