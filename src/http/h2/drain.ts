// Closes a client's HTTP/2 connection without losing a request, by the two GOAWAY frames of RFC 9113, 6.8.
//
// The first GOAWAY only tells the client to open no more streams. Those already on their way are served. Once a PING
// shows that the client has seen it, the second names the last stream, and the connection closes after that stream.
import type { ServerHttp2Session } from 'node:http2'
import { type FaultDomain, isolated } from '../io/fault-isolation.js'
import { StateMachine, type Transitions } from '../state-machine.js'
import type { Transport } from './transport.js'

type State = 'open' | 'scheduled' | 'announced' | 'refusing' | 'closed' | 'dropped'

/** The state of the whole downstream connection. */
const TRANSITIONS: Transitions<State, 'start' | 'announce' | 'refuse' | 'lastStreamEnd' | 'drop'> = {
  // A client's own GOAWAY leads straight to `refusing`.
  open: { start: 'scheduled', refuse: 'refusing', drop: 'dropped' },
  scheduled: { start: 'scheduled', announce: 'announced', refuse: 'refusing', drop: 'dropped' },
  announced: { refuse: 'refusing', drop: 'dropped' },
  refusing: { lastStreamEnd: 'closed', drop: 'dropped' },
  closed: {},
  // The client broke a limit, and its connection is destroyed without a drain.
  dropped: {},
}

/**
 * GOAWAY(NO_ERROR) with the highest stream id. `session.goaway()` can send the same bytes, but nghttp2 then ignores
 * every new stream (Node 20 to 24.24): Node does not offer nghttp2_submit_shutdown_notice.
 */
const SHUTDOWN_NOTICE = Buffer.from([0, 0, 8, 7, 0, 0, 0, 0, 0, 0x7f, 0xff, 0xff, 0xff, 0, 0, 0, 0])

/**
 * Milliseconds that a new connection stays open in any case, so that its client can send the requests that it opened it
 * for. Chromium moves a queued request to another connection only twice, and then fails it.
 */
const MIN_LIFETIME = 500

/**
 * Chromium fails a request that it is just starting when a GOAWAY arrives. So the first one waits for this many
 * milliseconds without a new stream, but at most MAX_POSTPONEMENT.
 */
const QUIET_TIME = 50
const MAX_POSTPONEMENT = 500

/** Milliseconds for the client to answer the PING. A stream that comes later is refused, and can safely be retried. */
const PING_TIMEOUT = 2000

export class Drain {
  readonly #session: ServerHttp2Session
  readonly #transport: Transport
  readonly #hasStreams: () => boolean
  /** What the timers call. */
  readonly #later: { announce: () => void; refuse: () => void }
  readonly #opened = performance.now()
  readonly #state = new StateMachine(TRANSITIONS, 'open')
  #due = Infinity
  #lastStream = -Infinity
  #timer: NodeJS.Timeout | undefined = undefined

  constructor(session: ServerHttp2Session, transport: Transport, connection: FaultDomain, hasStreams: () => boolean) {
    this.#session = session
    this.#transport = transport
    this.#hasStreams = hasStreams
    this.#later = {
      announce: isolated(connection, () => this.#announceWhenDue()),
      refuse: isolated(connection, () => this.#refuseNewStreams()),
    }
    // Node calls close() when the client sends GOAWAY. A closed session refuses a later HEADERS frame from inside
    // nghttp2's parser, which corrupts memory and aborts the process (Node 20). So no session is ever marked as closed.
    session.close = () => void setImmediate(this.#later.refuse)
  }

  get dropped(): boolean {
    return this.#state.is('dropped')
  }

  /** Gives up on a graceful close. False if the connection has already ended. */
  drop(): boolean {
    return this.#state.fire('drop')
  }

  /** Begins after `delay` milliseconds. A later call can only bring that forward. */
  start(delay = 0): void {
    const due = Math.max(performance.now() + delay, this.#opened + MIN_LIFETIME)
    if (due >= this.#due || !this.#state.fire('start')) return
    this.#due = due
    this.#announceWhenDue()
  }

  onStream(): void {
    this.#lastStream = performance.now()
  }

  /** To be called whenever a stream has finished. */
  closeIfDone(): void {
    if (this.#hasStreams() || !this.#state.fire('lastStreamEnd')) return
    // The second GOAWAY and the last frames are written first. The transport then closes the socket gracefully.
    setImmediate(() => this.#session.destroy())
  }

  #announceWhenDue(): void {
    clearTimeout(this.#timer)
    const quiet = Math.min(this.#lastStream + QUIET_TIME, this.#due + MAX_POSTPONEMENT)
    const wait = Math.max(this.#due, quiet) - performance.now()
    if (wait > 0) this.#timer = setTimeout(this.#later.announce, wait).unref()
    else if (!this.#session.destroyed) this.#announce()
  }

  #announce(): void {
    if (!this.#state.fire('announce')) return
    this.#transport.inject(SHUTDOWN_NOTICE)
    this.#timer = setTimeout(this.#later.refuse, PING_TIMEOUT).unref()
    this.#session.ping(() => setImmediate(this.#later.refuse))
  }

  #refuseNewStreams(): void {
    if (!this.#state.fire('refuse')) return
    clearTimeout(this.#timer)
    if (this.#session.destroyed) return
    this.#session.goaway()
    this.closeIfDone()
  }
}
