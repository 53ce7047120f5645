// What the package gives Node in place of workers.ts, so that users' own tests can import a Worker
// that exports Edgeweir's classes. The `#workers` entry in package.json chooses between the two.

/** Can be extended and exported, which is all that loading a Worker's module asks of it. */
export class DurableObject {
  constructor() {
    throw new Error(
      "Durable Objects need the Workers runtime; under Node, use createMemoryStore()",
    );
  }
}

/** Node keeps running a promise by itself. As in a Worker, its failure ends nothing. */
export function waitUntil(promise: Promise<unknown>): void {
  promise.catch(console.error);
}
