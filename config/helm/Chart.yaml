apiVersion: v2
name: corsway
description: A Gateway API gateway with an exact CORS engine
type: application
version: 0.2.0
appVersion: 0.2.0
kubeVersion: '>=1.30.0-0'
