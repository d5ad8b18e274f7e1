image:
  # Build it from deploy/Containerfile, and push it where the cluster can pull.
  repository: coppice
  # Empty means the chart's appVersion.
  tag: ""
imagePullSecrets: []

tls:
  # A kubernetes.io/tls Secret. Its certificate must name the Service, and whatever name hosts outside use.
  secretName: coppice-tls
auth:
  # A Secret with the key `tokens`: bearer tokens, one a line.
  tokenSecretName: coppice-tokens
  # A Secret with the key `ca.crt`: authorities whose client certificates are admitted.
  clientCaSecretName: ""
# Allows empty names above, as behind a mesh that does TLS and authentication itself.
insecureListen: false

# Named policies, in any dialect. A change reaches running replicas with no restart.
policies: {}
#  standard: "1x1h(keep=all) | 24x1h | 35x1d | 6x30d"
# A policy that is united with every request's.
floor: ""

# What all calls together may use. The memory limit is worked out from it.
memoryBudgetMiB: 768
cpuRequest: 500m
# Seconds that a stopping replica goes on serving, while the cluster learns that it is no longer ready.
drainDelaySeconds: 10
# More variables for the server, such as OTEL_EXPORTER_OTLP_ENDPOINT.
env: {}

autoscaling:
  minReplicas: 2
  maxReplicas: 10
  targetCpuPercent: 70

# "[::]" on a cluster with IPv6.
listenAddress: 0.0.0.0
service:
  type: ClusterIP
  annotations: {}

networkPolicy:
  enabled: true
  # Peers that may call the service. Empty means any, since storage hosts are mostly outside the cluster.
  clients: []
  # Peers that may scrape metrics.
  scrapers:
    - namespaceSelector: {}
  # The server opens no connection but to an OTLP collector. For that, allow it and DNS here.
  egress: []

# The agent is privileged, and runs the host's own zfs.
agent:
  enabled: false
  image:
    repository: coppice-agent
    tag: ""
  nodeSelector:
    coppice/zfs: "true"
  tolerations: []
  # While this is true, every job is a dry run, whatever it says itself.
  dryRun: true
  interval: 10m
  # As in the agent's configuration file.
  jobs: []
  # A Secret with the key `ca.crt`, by which the agent checks the server. Empty means tls.secretName.
  caSecretName: ""
  # A kubernetes.io/tls Secret with the agent's certificate. Empty means that it sends the first of the tokens.
  certSecretName: ""
  env: {}
