/**
 * A message's whole body, or `undefined` as soon as it proves longer than `most` bytes. Hono's body
 * limit is middleware for a whole route; this is for one read, and for responses too.
 */
export async function readBody(
  message: Pick<Request, "body" | "headers">,
  most: number,
): Promise<Uint8Array | undefined> {
  const chunks: Uint8Array[] = [];
  let size = 0;
  if (Number(message.headers.get("content-length")) > most) return undefined;
  const reader = message.body?.getReader();
  while (reader) {
    const { done, value } = await reader.read();
    if (done) break;
    size += value.byteLength;
    if (size > most) {
      // Not awaited: cancelling one side of a clone settles only when the other side ends.
      reader.cancel().catch(() => {});
      return undefined;
    }
    chunks.push(value);
  }
  if (chunks.length === 1) return chunks[0];
  const body = new Uint8Array(size);
  let offset = 0;
  for (const chunk of chunks) {
    body.set(chunk, offset);
    offset += chunk.byteLength;
  }
  return body;
}
