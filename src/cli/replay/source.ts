import { open } from "node:fs/promises";
import { SECOND } from "../../core/bounds.ts";
import { figure } from "../terminal.ts";

const REDRAW_MS = SECOND / 5;
const CLEAR_LINE = "\r\x1b[K";

const PLAIN_WORDS: Record<string, string> = {
  ENOENT: "no such file",
  EISDIR: "it is a folder",
  EACCES: "it may not be read",
};

async function openFile(file: string): Promise<[bytes: AsyncIterable<Buffer>, size: number]> {
  if (file === "-") return [process.stdin, 0];
  const handle = await open(file);
  return [handle.createReadStream(), (await handle.stat()).size];
}

/** The bytes of a file, or of standard input for `-`, with a progress line if there is a terminal. */
export async function* bytesOf(
  file: string,
  linesRead: () => number,
  screen: Pick<NodeJS.WriteStream, "isTTY" | "write"> = process.stderr,
): AsyncIterable<Buffer> {
  let read = 0;
  let drawnAt = 0;
  try {
    const [bytes, size] = await openFile(file);
    for await (const chunk of bytes) {
      yield chunk;
      read += chunk.length;
      if (!screen.isTTY || Date.now() - drawnAt < REDRAW_MS) continue;
      drawnAt = Date.now();
      const done = size > 0 ? `, ${Math.min(100, Math.floor((read / size) * 100))}%` : "";
      screen.write(`${CLEAR_LINE}${figure(linesRead())} lines${done}`);
    }
  } catch (error) {
    const words = PLAIN_WORDS[(error as NodeJS.ErrnoException).code ?? ""];
    throw words ? new Error(words) : error;
  } finally {
    if (drawnAt > 0) screen.write(CLEAR_LINE);
  }
}
