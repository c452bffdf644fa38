import { program } from '../fixtures.js'

export const restartsOf = (pods) =>
  pods
    .flatMap(({ status }) => [...(status.initContainerStatuses ?? []), ...status.containerStatuses])
    .reduce((sum, { restartCount }) => sum + restartCount, 0)

/** Replaces every pod of a Deployment, under load from before the first one stops until the last one is gone. */
export async function checkRollingRestart(t, cluster, workload, url, tls) {
  const old = await workload.pods()
  const load = cluster.startIn(t, 'client', program('load', { url, tls }))
  await load.next()
  await workload.restart()
  const pods = await workload.ready(old.length, old)
  load.end()
  const result = await load.next()

  t.comment(JSON.stringify(result))
  t.strictSame(Object.keys(result.http1), ['200'], 'no HTTP/1.1 request fails in a rolling restart')
  t.strictSame(Object.keys(result.http2), ['200'], 'no HTTP/2 request fails in a rolling restart')
  t.ok(result.http2Connections > 1, 'the HTTP/2 client had to move to another pod')
  t.equal(restartsOf(pods), 0, 'the new pods started at the first try')
}
