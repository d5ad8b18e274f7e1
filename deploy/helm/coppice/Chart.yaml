apiVersion: v2
name: coppice
description: A stateless service that decides which snapshots to keep, and an optional agent that prunes ZFS
version: 0.2.0
appVersion: 0.2.0
kubeVersion: ">=1.27.0-0"
