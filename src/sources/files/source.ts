import { type FSWatcher, watch } from 'node:fs'
import { realpath } from 'node:fs/promises'
import { dirname, resolve } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import type { Configuration, Source } from '../configuration.js'
import { findFiles, type Found } from './find.js'
import { FileLoader } from './loader.js'

/** Files are read once they have stood still for this many milliseconds, so that a write in place can finish. */
const DEBOUNCE = 40

/** Some mounts send no events, so the files are also looked at this often, in milliseconds. */
const POLL_INTERVAL = 500

/** With very many files, looking takes at most one part in this many of the time. */
const POLL_DUTY = 50

const stampOf = ({ files }: Found): string => files.map(({ path, stamp }) => `${path} ${stamp}`).join('\n')

/** Files, folders and globs, loaded again whenever they change. */
export class FileSource implements Source {
  readonly #inputs: readonly string[]
  readonly #loader = new FileLoader()
  readonly #watchers = new Map<string, FSWatcher>()
  #following: Promise<void> = Promise.resolve()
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
      // Also after an event that changed nothing of ours: a busy log file in the same folder must not keep us busy.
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

  /** Folders are watched, not files: a rename or a swapped link replaces the file that a watch would hold. */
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
        // The folder has gone, or the system has no watch to spare. Polling covers it.
      }
    }
  }
}
