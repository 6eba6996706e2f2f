// Times one contender on one workload, and prints nanoseconds for each operation.
import { shape } from "./parts.js";
import { steadyTime } from "./timing.js";
import { features } from "./workloads/features.js";
import { workloads } from "./workloads/index.js";

const [workload, contender, changes = "{}"] = process.argv.slice(2);
Object.assign(shape, JSON.parse(changes));
const { work, warmUp, contenders } = workloads[workload] ?? { work: 1, warmUp: 1200, contenders: features };
console.log(await steadyTime(await contenders[contender](), work, warmUp));
