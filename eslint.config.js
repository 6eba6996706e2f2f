import js from "@eslint/js";
import { createNodeResolver, importX } from "eslint-plugin-import-x";
import { defineConfig } from "eslint/config";
import typescript from "typescript-eslint";
import { shape } from "./build/import-rules.js";

const restricted = (files, ...patterns) => ({
  files,
  rules: { "no-restricted-imports": ["error", { patterns }] },
});
const stacked = (area, ...folders) => ({
  files: [`src/${area}/**`],
  rules: { "shape/layers": ["error", ...folders.map((it) => `${area}/${it}`)] },
});
const notInBrowsers = { regex: "^(node:|rxjs)", message: "The root entry runs in a browser." };

export default defineConfig(
  { ignores: ["dist", "**/node_modules", "test/.generated"] },
  js.configs.recommended,
  { rules: { "no-undef": "off" } },
  {
    files: ["src/**/*.ts", "handlers-example/**/*.ts"],
    extends: [typescript.configs.strictTypeChecked],
    languageOptions: { parserOptions: { projectService: true } },
    plugins: { "import-x": importX },
    settings: {
      "import-x/extensions": [".ts"],
      "import-x/parsers": { "@typescript-eslint/parser": [".ts"] },
      "import-x/resolver-next": [createNodeResolver({ extensionAlias: { ".js": [".ts", ".js"] } })],
    },
    rules: {
      "import-x/no-cycle": ["error", { ignoreExternal: true }],
      "@typescript-eslint/explicit-function-return-type": ["error", { allowExpressions: true }],
      "@typescript-eslint/restrict-template-expressions": ["error", { allowNumber: true }],
      "@typescript-eslint/no-confusing-void-expression": "off",
      "@typescript-eslint/no-meaningless-void-operator": "off",
      "@typescript-eslint/no-non-null-assertion": "off",
      // Public interfaces hide the classes that implement them, and some type parameters are phantoms.
      "@typescript-eslint/no-unsafe-class-instance-assignment": "off",
      "@typescript-eslint/no-unnecessary-type-parameters": "off",
      // A message class may have no members.
      "@typescript-eslint/no-extraneous-class": "off",
      // What users throw, and the reasons of their signals, are passed on as they are.
      "@typescript-eslint/only-throw-error": "off",
      "@typescript-eslint/prefer-promise-reject-errors": "off",
    },
  },
  { files: ["src/**"], plugins: { shape }, rules: { "shape/small-cycles": ["error", 4] } },
  stacked(
    "container",
    "errors",
    "registration",
    "graph",
    "lifetime",
    "activation",
    "dependencies",
    "lifecycle",
  ),
  stacked("messaging", "messages", "subscriptions", "work", "stages", "routing", "bus"),
  restricted(["src/common/**"], notInBrowsers, { regex: "^\\.\\./", message: "common/ depends on nothing." }),
  restricted(["src/container/**"], notInBrowsers, {
    regex: "/messaging/",
    message: "The container knows nothing of messages.",
  }),
  restricted(["src/messaging/**"], notInBrowsers, {
    regex: "/container/(?!index)",
    message: "Use what the container exports.",
  }),
  restricted(["src/{cli,hosts,nats,nest,node,otel,peers,postgres,rx,testing,wire}/**"], {
    regex: "\\.\\./(container|messaging)/",
    message: "Subpaths are built on the public API.",
  }),
  {
    files: ["test/**/*.ts", "*.ts"],
    extends: [typescript.configs.recommended],
    rules: {
      "@typescript-eslint/no-unused-vars": ["error", { argsIgnorePattern: "^_", varsIgnorePattern: "^_" }],
    },
  },
);
