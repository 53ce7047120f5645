import { SECOND } from "../../core/bounds.ts";
import { firstPage, type Page } from "../../key-index/merge.ts";
import { type PooledNamespace, type PoolPlace, poolsOf } from "../../objects/pool/placement.ts";
import type { EdgeweirPool } from "../../objects/pool/pool-object.ts";
import type { KeyPage } from "../../objects/pool/pool-storage.ts";
import { type Stub, stubOf } from "../../runtime/stubs.ts";
import { withDeadline } from "../../runtime/time.ts";
import { BINDINGS } from "./bindings.ts";
import type { Target } from "./routes.ts";

export type PoolBinding = DurableObjectNamespace<EdgeweirPool>;

export interface PoolSettings {
  /** Where the pools of keys that are not addresses go. */
  readonly locationHint: DurableObjectLocationHint | undefined;
  /** The binding is confined to a jurisdiction, which comes before any region. */
  readonly confined: boolean;
}

const LIST_TIMEOUT_MS = 10 * SECOND;

/** The pool objects of a binding. A pool lists its own keys, so it needs no index. */
export class Pools {
  readonly #binding: PoolBinding;
  readonly #settings: PoolSettings;

  constructor(binding: PoolBinding, settings: PoolSettings) {
    this.#binding = binding;
    this.#settings = settings;
  }

  target(place: PoolPlace, sharedByAll: boolean): Target {
    const namespace = this.#binding as unknown as Target["namespace"];
    const [binding, locationHint] = [BINDINGS.EdgeweirPool, this.#hintFor(place)];
    return { namespace, binding, name: place.name, locationHint, sharedByAll };
  }

  /** A page of a namespace's keys in order, and whether more follow. */
  async keys(namespace: PooledNamespace, page: KeyPage): Promise<Page> {
    const oneMore = { prefix: page.prefix, after: page.after, limit: page.limit + 1 };
    const keys = (await this.#askAll(namespace, (pool) => pool.keys(oneMore))).flat();
    return firstPage(keys, page.limit);
  }

  async count(namespace: PooledNamespace): Promise<number> {
    const counts = await this.#askAll(namespace, (pool) => pool.count());
    return counts.reduce((sum, count) => sum + count, 0);
  }

  #hintFor({ region }: PoolPlace): DurableObjectLocationHint | undefined {
    const { locationHint, confined } = this.#settings;
    return (!confined && region) || locationHint;
  }

  #askAll<T>(
    namespace: PooledNamespace,
    ask: (pool: Stub<EdgeweirPool>) => Promise<T>,
  ): Promise<T[]> {
    const answers = poolsOf(namespace).map((place) =>
      withDeadline("a pool", LIST_TIMEOUT_MS, () =>
        ask(stubOf(this.#binding, place.name, this.#hintFor(place), LIST_TIMEOUT_MS)),
      ),
    );
    return Promise.all(answers);
  }
}
