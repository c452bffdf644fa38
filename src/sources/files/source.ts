import { type FSWatcher, watch } from 'node:fs'
import { realpath } from 'node:fs/promises'
import { dirname, resolve } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import type { Configuration, Source } from '../configuration.js'
import { findFiles, type Found } from './find.js'
import { FileLoader } from './loader.js'

/** Files are read only after this many milliseconds without a change, so that a write in place can finish. */
const DEBOUNCE = 40

/** Some mounts send no file system events, so the files are also polled at this interval, in milliseconds. */
const POLL_INTERVAL = 500

/** The interval is at least 50 times as long as one poll, so polling very many files takes at most 2% of the time. */
const POLL_DUTY = 50

const stampOf = ({ files }: Found): string => files.map(({ path, stamp }) => `${path} ${stamp}`).join('\n')

/** The source for `serve --config`. It loads files, folders and globs, and reloads them when they change. */
export class FileSource implements Source {
  readonly #inputs: readonly string[]
  readonly #loader = new FileLoader()
  readonly #watchers = new Map<string, FSWatcher>()
  #following: Promise<void> = Promise.resolve()
  /** `touched`: a watcher has reported an event. `forced`: `reload()` was called. Each overrides those before it. */
  #state: 'idle' | 'touched' | 'forced' | 'stopped' = 'idle'
  #wake: (() => void) | undefined

  constructor(inputs: readonly string[]) {
    this.#inputs = inputs
  }

  async start(accept: (configuration: Configuration) => Promise<void>): Promise<void> {
    const found = await findFiles(this.#inputs)
    await accept(await this.#loader.load(found))
    this.#following = this.#follow(found, accept)
  }

  reload(): void {
    this.#signal('forced')
  }

  async stop(): Promise<void> {
    this.#signal('stopped')
    await this.#following
    for (const watcher of this.#watchers.values()) watcher.close()
  }

  #signal(state: 'touched' | 'forced' | 'stopped'): void {
    if (this.#state !== 'stopped' && (state !== 'touched' || this.#state === 'idle')) this.#state = state
    this.#wake?.()
  }

  async #follow(first: Found, accept: (configuration: Configuration) => Promise<void>): Promise<void> {
    let served = stampOf(first)
    let interval = POLL_INTERVAL
    await this.#watch(first)
    for (;;) {
      const cause = await this.#next(interval)
      if (cause === 'stopped') return
      const began = performance.now()
      const stamp = stampOf(await findFiles(this.#inputs))
      interval = Math.max(POLL_INTERVAL, (performance.now() - began) * POLL_DUTY)
      if (stamp === served && cause === 'idle') continue
      // Debounce a change. After an event that changed none of our files, wait longer, so that a busy log file in the
      // same folder does not cause constant scanning.
      await sleep(stamp === served && cause === 'touched' ? POLL_INTERVAL / 2 : DEBOUNCE)
      if (stamp === served && cause === 'touched') continue
      const found = await findFiles(this.#inputs)
      if (stampOf(found) !== stamp) {
        this.#signal(cause === 'forced' ? cause : 'touched')
        continue
      }
      served = stamp
      await this.#watch(found)
      await accept(await this.#loader.load(found))
    }
  }

  async #next(interval: number): Promise<'idle' | 'touched' | 'forced' | 'stopped'> {
    if (this.#state === 'idle') {
      let timer
      await new Promise<void>((wake) => {
        this.#wake = wake
        timer = setTimeout(wake, interval)
      })
      clearTimeout(timer)
    }
    const cause = this.#state
    if (cause !== 'stopped') this.#state = 'idle'
    return cause
  }

  /**
   * Watches folders, not files: after a rename or a symlink swap, a watch on a file would still follow the old file.
   */
  async #watch({ files, roots }: Found): Promise<void> {
    const folders = new Set(roots.map((root) => resolve(root)))
    for (const { path } of files.filter(({ stamp }) => stamp !== '')) {
      folders.add(dirname(resolve(path))).add(dirname(await realpath(path).catch(() => resolve(path))))
    }
    for (const [folder, watcher] of this.#watchers) {
      if (folders.delete(folder)) continue
      watcher.close()
      this.#watchers.delete(folder)
    }
    for (const folder of folders) {
      try {
        const touched = (): void => this.#signal('touched')
        this.#watchers.set(folder, watch(folder, touched).on('error', touched))
      } catch {
        // The folder was deleted, or the system's limit on watches is reached. Polling still finds changes.
      }
    }
  }
}
