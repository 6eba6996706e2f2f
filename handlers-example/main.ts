import { ValidationError } from "wirebus";
import { createContainer } from "./container.js";
import { RegisterCustomer } from "./messages.js";
import { tellStory } from "./story.js";

function customerFrom(given: string[]): RegisterCustomer {
  const [name = "", age = ""] = given.length > 0 ? given : ["Grace Hopper", "45"];
  try {
    return RegisterCustomer({ name, age: /^\d+$/.test(age) && given.length <= 2 ? Number(age) : NaN });
  } catch (error) {
    if (!(error instanceof ValidationError)) throw error;
    for (const { path, message } of error.issues) console.error(`The ${path.join()} ${message}.`);
    console.error('Usage: npm start -- "Ada Lovelace" 36');
    process.exit(1);
  }
}

const customer = customerFrom(process.argv.slice(2));
await using container = createContainer();
console.log("Starting");
await container.start();
await tellStory(container, customer);
console.log("Shutting down");
