# A process worker for prefect.yaml, with the whole project on S3. See docs/operations.md.
# It keeps no disk, so it may be moved or replaced at any time.
apiVersion: v1
kind: ServiceAccount
metadata:
  # Give it a role that may list the bucket, and get, put and delete below the project's URL.
  name: lsr
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: lsr-worker
spec:
  replicas: 1
  selector:
    matchLabels: &labels
      app: lsr-worker
  template:
    metadata:
      labels: *labels
    spec:
      serviceAccountName: lsr
      securityContext:
        runAsNonRoot: true
        runAsUser: 1000
      containers:
        - name: worker
          image: LSR_IMAGE # the Dockerfile's image, in your registry
          command: [prefect, worker, start, --pool, lsr, --type, process, --limit, "1"]
          envFrom:
            # PREFECT_API_URL and its credentials, the webhook's URL and any database URLs.
            - secretRef:
                name: lsr
          resources:
            requests: { cpu: "2", memory: 4Gi }
