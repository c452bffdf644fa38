// Session affinity by rendezvous hashing. Each pair of a client and an endpoint has a score, and a client gets the
// endpoint with its highest score. The score depends only on the two addresses, so replicas of the gateway agree without
// sharing state, and removing an endpoint changes no other pair's score.
//
// Old and new replicas serve side by side during a rolling upgrade, so a change to the hash would break sessions.

/** What the choice reads of an endpoint. */
interface Scored {
  readonly label: string
  readonly hash: number
  readonly avoidUntil: number
}

/** MurmurHash3's finalizer. Without it, neighbouring addresses would have related scores. */
function mix(value: number): number {
  value = Math.imul(value ^ (value >>> 16), 0x85ebca6b)
  value = Math.imul(value ^ (value >>> 13), 0xc2b2ae35)
  return value ^ (value >>> 16)
}

/** The 32-bit FNV-1a hash, mixed. */
export function hashAddress(address: string): number {
  let hash = 0x811c9dc5
  for (let i = 0; i < address.length; i++) hash = Math.imul(hash ^ address.charCodeAt(i), 0x01000193)
  return mix(hash)
}

/** Added to the score of an endpoint that is not being avoided. It is more than any two hashes differ by. */
const HEALTHY = 2 ** 32

/** The client's best endpoint that is not among `tried`, and if possible not being avoided. */
export function pickByAffinity<Endpoint extends Scored>(
  endpoints: readonly Endpoint[],
  clientAddress: string,
  now: number,
  tried: readonly Endpoint[] | undefined,
): Endpoint | undefined {
  const client = hashAddress(clientAddress)
  let best: Endpoint | undefined
  let bestScore = -Infinity
  for (const endpoint of endpoints) {
    if (tried?.includes(endpoint)) continue
    const score = mix(client ^ endpoint.hash) + (endpoint.avoidUntil <= now ? HEALTHY : 0)
    // The label breaks a tie, so that the order of the endpoints never matters.
    if (score < bestScore || (score === bestScore && best && best.label < endpoint.label)) continue
    best = endpoint
    bestScore = score
  }
  return best
}
