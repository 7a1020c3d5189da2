// Fills each block of the page.

const hosts = document.querySelectorAll(".block");
const diagramViews = REPORT.blocks.flatMap((block) => block.views ?? []);
const builders = {
  Table: tableBlock,
  Chart: chartBlock,
  Explorer: explorerBlock,
  Diagram: (host, block) => diagramBlock(host, block, focusOf(diagramViews)),
};

// Every block has its width before any is drawn.
REPORT.blocks.forEach(({ type }, k) => {
  hosts[k].classList.add(type);
  hosts[k].classList.toggle("card", type !== "Explorer");
  hosts[k].classList.toggle("wide", type === "Diagram" && isLongSchematic());
  hosts[k].classList.toggle("third", hosts[k].parentNode.children.length % 3 === 0 && type === "Chart");
});
REPORT.blocks.forEach((block, k) => builders[block.type](hosts[k], block));
document.body.dataset.ready = "";
