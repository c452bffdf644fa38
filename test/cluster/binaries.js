// Builds what the cluster tests need from Go modules, once, into a cache outside the repository.
import { execFileSync, spawnSync } from 'node:child_process'
import { existsSync, mkdirSync, readFileSync, renameSync, writeFileSync } from 'node:fs'
import { join, resolve } from 'node:path'
import { CACHE } from '../support/cache.js'

export const KUBERNETES = '1.36.3'
export const GATEWAY_API = 'v1.7.1'

/** A folder with kube-apiserver, kubectl and helm. If it is set, none of them is built. */
const PREBUILT = process.env.CORSWAY_CLUSTER_BIN && resolve(process.env.CORSWAY_CLUSTER_BIN)

const folder = join(CACHE, `kubernetes-${KUBERNETES}`)
export const API_SERVER = join(PREBUILT || folder, 'kube-apiserver')
export const KUBECTL = join(PREBUILT || folder, 'kubectl')
const HELM_VERSION = 'v4.2.4'
export const HELM = join(PREBUILT || join(CACHE, `helm-${HELM_VERSION}`), 'helm')

export const go = (cwd, ...args) =>
  execFileSync('go', args, { cwd, encoding: 'utf8', stdio: ['ignore', 'pipe', 'inherit'] })
const download = (module) => JSON.parse(go(folder, 'mod', 'download', '-json', module))

function isPresent(file) {
  if (PREBUILT && !existsSync(file)) throw new Error(`${file} is missing; put it there, or unset CORSWAY_CLUSTER_BIN`)
  return existsSync(file)
}

/** Returns the folder of Gateway API's CRDs. */
export function prepareBinaries(gatewayApi = GATEWAY_API) {
  for (const [tool, fix] of Object.entries({
    go: 'install Go 1.26',
    etcd: 'apt-get install etcd-server',
    ip: 'apt-get install iproute2',
  })) {
    if (spawnSync(tool, ['--help']).error) throw new Error(`${tool} is missing; ${fix}`)
  }
  mkdirSync(folder, { recursive: true })
  for (const [name, file] of Object.entries({ 'kube-apiserver': API_SERVER, kubectl: KUBECTL })) {
    if (isPresent(file)) continue
    console.log(`Building ${name} ${KUBERNETES} into ${folder}, which takes some minutes`)
    // Kubernetes' go.mod points at folders of its own repository, which are published as modules under 0.x.
    const staged = readFileSync(download(`k8s.io/kubernetes@v${KUBERNETES}`).GoMod, 'utf8').match(
      /k8s\.io\/[\w-]+(?= => \.\/staging)/g,
    )
    const replaced = staged.map((module) => `replace ${module} => ${module} v${KUBERNETES.replace(/^1/, '0')}\n`)
    writeFileSync(
      join(folder, 'go.mod'),
      `module corsway.test/cluster\ngo 1.26.0\nrequire k8s.io/kubernetes v${KUBERNETES}\n${replaced.join('')}`,
    )
    const version = `-X k8s.io/component-base/version.gitVersion=v${KUBERNETES}`
    go(folder, 'build', '-mod=mod', '-ldflags', version, '-o', `${file}.part`, `k8s.io/kubernetes/cmd/${name}`)
    renameSync(`${file}.part`, file)
  }
  return gatewayApiCrds(gatewayApi)
}

/** Returns the folder of Gateway API's CRDs. */
export const gatewayApiCrds = (version = GATEWAY_API) =>
  folderOfModule(`sigs.k8s.io/gateway-api@${version}`, 'config/crd')

/** Returns the folder of cert-manager's CRDs. */
export const prepareCertManager = () => folderOfModule('github.com/cert-manager/cert-manager@v1.21.3', 'deploy/crds')

/** Only the module's YAML is needed. Go unpacks a module before it complains that the module wants a newer Go. */
function folderOfModule(module, path) {
  const { error, stderr } = spawnSync('go', ['mod', 'download', module], {
    cwd: CACHE,
    env: { ...process.env, GOTOOLCHAIN: 'local' },
  })
  if (error) throw new Error('go is missing; install it, since it fetches the CRDs')
  const crds = join(go(CACHE, 'env', 'GOMODCACHE').trim(), module, path)
  if (!existsSync(crds)) throw new Error(`${module} could not be downloaded: ${stderr}`)
  return crds
}

export function prepareHelm() {
  if (isPresent(HELM)) return
  console.log(`Building Helm ${HELM_VERSION}, which takes some minutes`)
  const env = { ...process.env, GOBIN: join(HELM, '..') }
  execFileSync('go', ['install', `helm.sh/helm/v4/cmd/helm@${HELM_VERSION}`], { cwd: CACHE, env, stdio: 'inherit' })
}
