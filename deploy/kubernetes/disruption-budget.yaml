apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: offtake
  labels:
    app.kubernetes.io/name: offtake
spec:
  maxUnavailable: 1
  unhealthyPodEvictionPolicy: AlwaysAllow  # or a Kafka outage would block every node's drain
  selector:
    matchLabels:
      app.kubernetes.io/name: offtake
