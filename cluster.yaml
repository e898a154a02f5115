# A Ray cluster on your own machines. Each needs SSH access, rsync, and the same Python version as the others.
# Put in your hosts and user name, then, from the environment that has dist-lem:
#
#   pip wheel --no-deps --wheel-dir cluster-files PATH_OR_GIT_URL_OF_DIST_LEM
#   pip freeze --exclude dist-lem > cluster-files/constraints.txt
#   ray get-auth-token --generate
#   RAY_AUTH_MODE=token ray up cluster.yaml
#   RAY_AUTH_MODE=token ray exec cluster.yaml '~/dist-lem/env/bin/dist-lem sweep ~/jobs/tuning.toml --address auto'
cluster_name: dist-lem

provider:
  type: local
  head_ip: head.example.org
  worker_ips: [node1.example.org, node2.example.org]

auth:
  ssh_user: your-name

file_mounts:
  ~/dist-lem/files: ./cluster-files
  ~/jobs: ./jobs
  ~/.ray/auth_token: ~/.ray/auth_token

setup_commands:
  - chmod 600 ~/.ray/auth_token
  - test -d ~/dist-lem/env || python3 -m venv ~/dist-lem/env
  - cd ~/dist-lem && env/bin/pip install --constraint files/constraints.txt "$(ls -t files/dist_lem-*.whl | head -n 1)[cluster]"
  # A new build may have the old version number.
  - cd ~/dist-lem && env/bin/pip install --force-reinstall --no-deps "$(ls -t files/dist_lem-*.whl | head -n 1)"
  # The launcher runs plain `ray` in a login shell.
  - grep -qs dist-lem/env ~/.bashrc || echo 'export PATH=~/dist-lem/env/bin:$PATH RAY_AUTH_MODE=token' >> ~/.bashrc

head_start_ray_commands:
  - ~/dist-lem/env/bin/ray stop
  # Ray sends one usage report even when that is turned off, so its address is set to a port where nothing listens.
  - >-
    ulimit -n 65536; RAY_AUTH_MODE=token RAY_USAGE_STATS_ENABLED=0 RAY_USAGE_STATS_REPORT_URL=http://127.0.0.1:9/
    ~/dist-lem/env/bin/ray start --head --port=6379
    --dashboard-host=127.0.0.1 --autoscaling-config=~/ray_bootstrap_config.yaml

worker_start_ray_commands:
  - ~/dist-lem/env/bin/ray stop
  - ulimit -n 65536; RAY_AUTH_MODE=token ~/dist-lem/env/bin/ray start --address=$RAY_HEAD_IP:6379
