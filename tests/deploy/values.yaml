# Every feature of the chart at once.
auth:
  clientCaSecretName: coppice-clients
policies:
  standard: "latest1"
  structured:
    rules: [{last: 5}]
floor: "--keep-last 2"
drainDelaySeconds: 2
env:
  RUST_LOG: info
networkPolicy:
  clients: [{ipBlock: {cidr: 192.0.2.0/24}}]
agent:
  enabled: true
  jobs:
    - {name: all, datasets: ["tank<"], prefix: auto_, policy_name: standard}
