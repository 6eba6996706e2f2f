// Prints one figure about memory or compiling. It needs --expose-gc.
import { median, range, started, syncHandler, tally, traffic, wirebus } from "./parts.js";
import { timed } from "./timing.js";
import { features } from "./workloads/features.js";
import { workloads } from "./workloads/index.js";

const heap = () => process.memoryUsage().heapUsed;
const collectedHeap = () => (globalThis.gc(), heap());

async function warm(workload, contender) {
  const { work, contenders } = workloads[workload] ?? { work: 1, contenders: features };
  const run = await contenders[contender]();
  const counted = (count) => timed(() => run(count), count * work);
  for (let slice = 0; slice < 100; slice++) await counted(2048);
  return counted;
}

const figures = {
  /** Slices are short, so that the median one has no collection in it. An empty one shows what measuring allocates. */
  async allocated(contender, workload) {
    const run = await warm(workload, contender);
    const count = workload === "publish" ? 1024 : 64;
    const growthOver = async (sends) => {
      const growths = [];
      while (growths.length < 51) {
        const before = heap();
        await run(sends);
        growths.push(heap() - before);
      }
      return median(growths);
    };
    return Math.abs(Math.round(((await growthOver(count)) - (await growthOver(0))) / count));
  },

  async kept(contender) {
    const run = await warm("request, scoped", contender);
    const before = collectedHeap();
    await run(1_000_000);
    const growth = collectedHeap() - before;
    // Using it afterwards keeps the container alive while the heap is measured.
    await run(1);
    return growth;
  },

  async compiled() {
    const [
      { component },
      {
        types: [type],
        messages,
      },
    ] = [await wirebus(), traffic(Object, 1)];
    const { bus } = await started(
      range(3).map(() => component(syncHandler()).subscribesTo(type).withMethod()),
    );
    let compilations = 0;
    globalThis.Function = new Proxy(Function, {
      construct: (target, args) => (compilations++, new target(...args)),
    });
    const churn = () => {
      for (let cycle = 0; cycle < 10_000; cycle++) {
        const subscription = bus.subscribe(type, () => void tally.work++);
        for (let i = 0; i < 5; i++) bus.publish(messages[i]);
        subscription.unsubscribe();
        for (let i = 0; i < 5; i++) bus.publish(messages[i]);
      }
    };
    await timed(churn, 10_000 * 35);
    return compilations;
  },
};

const [figure, ...rest] = process.argv.slice(2);
console.log(await figures[figure](...rest));
