export interface Task {
  readonly at: number;
  readonly order: number;
  /** Unset to cancel the task. */
  run: (() => void) | undefined;
}

const isBefore = (a: Task, b: Task): boolean => a.at < b.at || (a.at === b.at && a.order < b.order);

/** Resolves once every promise that can settle has done so. */
const drainMicrotasks = (): Promise<void> => new Promise((resolve) => setImmediate(resolve));

/** Virtual time, in milliseconds since the world began. Tasks due at one instant run in order. */
export class Scheduler {
  now = 0;
  /** A binary heap. */
  readonly #tasks: Task[] = [];
  #order = 0;

  after(delayMs: number, run: () => void): Task {
    const task = { at: this.now + Math.max(0, delayMs), order: this.#order++, run };
    const tasks = this.#tasks;
    let index = tasks.length;
    while (index > 0 && isBefore(task, tasks[(index - 1) >> 1] as Task)) {
      tasks[index] = tasks[(index - 1) >> 1] as Task;
      index = (index - 1) >> 1;
    }
    tasks[index] = task;
    return task;
  }

  /** Runs tasks up to the instant `until`, or until `done` says so. */
  async run(until: number, done?: () => boolean): Promise<void> {
    await drainMicrotasks();
    while (!done?.()) {
      if ((this.#tasks[0]?.at ?? Number.POSITIVE_INFINITY) > until) {
        this.now = Math.max(this.now, until);
        return;
      }
      const { at, run } = this.#takeFirst();
      if (run === undefined) continue;
      this.now = at;
      run();
      await drainMicrotasks();
    }
  }

  #takeFirst(): Task {
    const tasks = this.#tasks;
    const first = tasks[0] as Task;
    const last = tasks.pop() as Task;
    if (last === first) return first;
    let index = 0;
    for (let child = 1; child < tasks.length; child = 2 * index + 1) {
      const right = tasks[child + 1];
      if (right && isBefore(right, tasks[child] as Task)) child++;
      if (!isBefore(tasks[child] as Task, last)) break;
      tasks[index] = tasks[child] as Task;
      index = child;
    }
    tasks[index] = last;
    return first;
  }
}

export function cancel(task: Task | undefined): void {
  if (task) task.run = undefined;
}
