#!/bin/sh
# Runs inside the qemu guest, from its second disk, and makes the guest a Kubernetes node. The guest stops when it ends.
set -eu

# The kubelet changes its machine's cgroups and sysctls.
grep -q corsway.guest /proc/cmdline || { echo 'This script is only for the guest of npm run test:node.' >&2; exit 1; }

cd /node
. ./addresses
export PATH=/usr/local/bin:/usr/sbin:/usr/bin
sh -i <>/dev/ttyS1 >&0 2>&0 &

mount --make-rshared /
mount -t cgroup2 none /sys/fs/cgroup
mount -o remount,exec,size=1G /run
modprobe -a virtio_net overlay br_netfilter nf_conntrack
hostname node
echo '127.0.0.1 localhost node' >/etc/hosts
: >/etc/resolv.conf
echo 1 >/proc/sys/net/ipv4/ip_forward
ip link set lo up
ip address add "$ADDRESS/24" dev eth0
ip link set eth0 up
ip route add default via "$HOST"

# What systemd gives containerd, and so every pod, on most nodes.
echo 1073741816 >/proc/sys/fs/nr_open
ulimit -n 1073741816

mkdir -p /etc/cni/net.d
cat >/etc/cni/net.d/pods.conflist <<END
{ "cniVersion": "1.0.0", "name": "pods", "plugins": [{
  "type": "bridge", "bridge": "pods", "isDefaultGateway": true, "hairpinMode": true,
  "ipam": { "type": "host-local", "subnet": "$POD_RANGE" }
}] }
END
cat >/etc/containerd/config.toml <<END
version = 2
[plugins."io.containerd.grpc.v1.cri"]
  sandbox_image = "localhost/pause:1"
  cni.bin_dir = "/usr/lib/cni"
END
cat >/etc/kubelet.yaml <<END
apiVersion: kubelet.config.k8s.io/v1beta1
kind: KubeletConfiguration
containerRuntimeEndpoint: unix:///run/containerd/containerd.sock
runtimeRequestTimeout: 10m
# Nothing outside the test's network namespace can reach the kubelet's port.
authentication: { anonymous: { enabled: true }, webhook: { enabled: false } }
authorization: { mode: AlwaysAllow }
END

# Go's idle threads, preemption signals and garbage collector cost much under emulation.
export GOMAXPROCS=1 GOGC=400 GODEBUG=asyncpreemptoff=1
echo 4000000 >/proc/self/timerslack_ns

# If one ends, the guest stops, with the reason on its console.
daemon() {
  "$@" >"/var/log/$1.log" 2>&1 || tail "/var/log/$1.log"
  echo b >/proc/sysrq-trigger
}

daemon containerd &
until [ -S /run/containerd/containerd.sock ]; do sleep 1; done
for archive in *.tar; do ctr --connect-timeout 5m --namespace k8s.io images import "$archive"; done

daemon kube-proxy --kubeconfig kubeconfig --cluster-cidr "$POD_RANGE" &
daemon kubelet --kubeconfig kubeconfig --config /etc/kubelet.yaml --node-ip "$ADDRESS"
