// Builds `spec.cluster` of the ExecCredential that an exec plugin with `provideClusterInfo` receives. It differs from
// the kubeconfig's cluster entry: the CA is always inline, and the plugin sees only its own extension.
import { readFile } from 'node:fs/promises'
import { resolve } from 'node:path'
import { z } from 'zod'

/** The name of the cluster extension that holds an exec plugin's settings. */
const EXEC_EXTENSION = 'client.authentication.k8s.io/exec'

const clusterEntry = z.object({
  server: z.string(),
  'tls-server-name': z.string().nullish(),
  'insecure-skip-tls-verify': z.boolean().nullish(),
  'certificate-authority': z.string().nullish(),
  'certificate-authority-data': z.string().nullish(),
  'proxy-url': z.string().nullish(),
  'disable-compression': z.boolean().nullish(),
  extensions: z.array(z.object({ name: z.string(), extension: z.unknown() })).nullish(),
})

/** `folder` is the kubeconfig's. A relative path to the CA starts there. */
export async function execClusterInfo(cluster: unknown, folder: string): Promise<object> {
  const { data, error } = clusterEntry.safeParse(cluster)
  if (!data) {
    const field = error.issues[0]?.path.join('.')
    throw new Error(`the kubeconfig's cluster has an invalid ${field}; check it with kubectl config view`)
  }
  const { extensions, 'certificate-authority': caFile, ...fields } = data
  if (caFile && !fields['certificate-authority-data']) {
    fields['certificate-authority-data'] = await readFile(resolve(folder, caFile), 'base64').catch(
      ({ code }: NodeJS.ErrnoException) => {
        throw new Error(`the kubeconfig's certificate-authority ${caFile} cannot be read (${code}); check its path`)
      },
    )
  }
  // kubectl leaves out each empty field except `config`, which it writes as null.
  return {
    ...Object.fromEntries(Object.entries(fields).filter(([, value]) => value)),
    config: extensions?.find(({ name }) => name === EXEC_EXTENSION)?.extension ?? null,
  }
}
