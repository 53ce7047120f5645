import { MINUTE } from "../../core/bounds.ts";
import { instant, shorten } from "../terminal.ts";
import { readCommonLog } from "./common-log.ts";
import type { Entry, Reading } from "./entry.ts";
import { LONGEST_LINE, linesOf } from "./lines.ts";
import { readLogpush } from "./logpush.ts";

/** A line takes its right place in time if no more than this many later ones came before it. */
export const LOOKAHEAD = 10_000;

/** One that is further out of place runs at the clock's time, unless that is off by more than this. */
const MOST_LATE_MS = MINUTE;

const MOST_HEADER_NAMES = 1000;

export interface SkippedLine {
  readonly line: number;
  readonly reason: string;
  readonly text?: string;
}

/** Reads one line of any of the formats; `undefined` if it is blank. */
export function readLine(written: string): Reading | undefined {
  if (written.length > LONGEST_LINE) return `it is longer than ${LONGEST_LINE / 1024} KiB`;
  // Trimming also drops the byte-order mark of a joined file. Rotation by truncating leaves zeros.
  const line = (written.startsWith("\0") ? written.replace(/^\0+/, "") : written).trim();
  if (line === "" || line === "\x1a") return undefined;
  if (/^\[\s*(\{|$)/.test(line))
    return "it starts a JSON array; jq -c '.[]' gives one record a line";
  return line.startsWith("{") ? readLogpush(line) : readCommonLog(line);
}

/** Reads a log's entries in order of time, and keeps count of what it could not read. */
export class LogReader {
  lines = 0;
  skipped = 0;
  firstSkipped: SkippedLine | undefined;
  /** Entries that ran later than their own time. */
  late = 0;
  /** Of `skipped`, those that came too late to run at all. */
  tooLate = 0;
  /** A header that some entry has is logged, so where it is absent the request had none. */
  readonly loggedHeaders = new Set<string>();
  readonly #held: Entry[] = [];
  #clock = 0;

  async *entries(source: AsyncIterable<Buffer>): AsyncIterable<Entry[]> {
    for await (const lines of linesOf(source)) {
      for (const line of lines) this.#read(line);
      if (this.#held.length >= LOOKAHEAD * 1.25) yield this.#release(LOOKAHEAD);
    }
    yield this.#release(0);
  }

  #read(text: string): void {
    const line = ++this.lines;
    const entry = readLine(text);
    if (entry === undefined) return;
    if (typeof entry === "string") {
      this.#skip({ line, reason: entry, text: shorten(text, 200) });
      return;
    }
    for (const name of entry.edge?.headers?.keys() ?? []) {
      if (this.loggedHeaders.size < MOST_HEADER_NAMES) this.loggedHeaders.add(name);
    }
    const lateMs = this.#clock - entry.at;
    if (lateMs > MOST_LATE_MS) {
      this.tooLate++;
      this.#skip({ line, reason: `it is too far out of order, after ${instant(this.#clock)}` });
      return;
    }
    if (lateMs > 0) this.late++;
    this.#held.push(lateMs > 0 ? { ...entry, at: this.#clock } : entry);
  }

  #skip(skipped: SkippedLine): void {
    this.skipped++;
    this.firstSkipped ??= skipped;
  }

  /** The sort is stable, and linear on what is nearly in order. */
  #release(keep: number): Entry[] {
    const held = this.#held.sort((a, b) => a.at - b.at);
    const entries = held.splice(0, held.length - keep);
    this.#clock = entries.at(-1)?.at ?? this.#clock;
    return entries;
  }
}
