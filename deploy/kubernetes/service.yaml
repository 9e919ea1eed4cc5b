apiVersion: v1
kind: Service
metadata:
  name: offtake
  labels:
    app.kubernetes.io/name: offtake
spec:
  selector:
    app.kubernetes.io/name: offtake
  ports:
    - {name: http, port: 8080, targetPort: http}
