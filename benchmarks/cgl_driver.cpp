// Runs one of Cgl's generators under the paper's protocol: cut, reoptimise, drop slack cuts.
// Usage: cgl_driver GENERATOR ROUNDS MODEL.mps
// Prints one JSON object. The seconds leave out reading and the first LP.
#include <CglGMI.hpp>
#include <CglGomory.hpp>
#include <CglLandP.hpp>
#include <CglRedSplit2.hpp>
#include <CglTwomir.hpp>
#include <CoinWarmStartBasis.hpp>
#include <OsiClpSolverInterface.hpp>
#include <OsiCuts.hpp>
#include <chrono>
#include <cstdio>
#include <memory>
#include <string>
#include <vector>

using Generators = std::vector<std::unique_ptr<CglCutGenerator>>;

static Generators generatorsNamed(const std::string &name, int columns) {
  Generators generators;
  if (name == "CglGomory") {
    auto gomory = std::make_unique<CglGomory>();
    gomory->setLimit(columns);  // by default it gives up on all but short cuts
    gomory->setLimitAtRoot(columns);
    generators.push_back(std::move(gomory));
  }
  if (name == "CglTwomir") generators.push_back(std::make_unique<CglTwomir>());
  if (name == "CglLandP") generators.push_back(std::make_unique<CglLandP>());
  // Reduce-and-split cuts are meant to be used beside the plain GMI cuts.
  if (name == "CglGMI" || name == "CglRedSplit2") generators.push_back(std::make_unique<CglGMI>());
  if (name == "CglRedSplit2") generators.push_back(std::make_unique<CglRedSplit2>());
  return generators;
}

static void dropSlackCuts(OsiClpSolverInterface &lp, int modelRows) {
  std::unique_ptr<CoinWarmStart> start(lp.getWarmStart());
  const auto &basis = dynamic_cast<const CoinWarmStartBasis &>(*start);
  std::vector<int> slack;
  for (int row = modelRows; row < lp.getNumRows(); ++row)
    if (basis.getArtifStatus(row) == CoinWarmStartBasis::basic) slack.push_back(row);
  if (slack.empty()) return;
  lp.deleteRows(static_cast<int>(slack.size()), slack.data());
  lp.resolve();  // the generators need a factorised optimal basis
}

int main(int argc, char **argv) {
  if (argc != 4) return std::fprintf(stderr, "usage: cgl_driver GENERATOR ROUNDS MODEL.mps\n"), 2;
  OsiClpSolverInterface lp;
  lp.messageHandler()->setLogLevel(0);
  lp.getModelPtr()->setLogLevel(0);
  if (lp.readMps(argv[3], "") != 0) return std::fprintf(stderr, "cannot read %s\n", argv[3]), 1;
  const Generators generators = generatorsNamed(argv[1], lp.getNumCols());
  if (generators.empty()) return std::fprintf(stderr, "unknown generator %s\n", argv[1]), 2;
  lp.initialSolve();
  if (!lp.isProvenOptimal()) return std::fprintf(stderr, "the LP has no optimum\n"), 1;

  const double lpBound = lp.getObjValue();
  const int modelRows = lp.getNumRows();
  const auto started = std::chrono::steady_clock::now();
  std::vector<double> bounds;
  for (int round = 0; round < std::stoi(argv[2]); ++round) {
    OsiCuts cuts;
    for (const auto &generator : generators) generator->generateCuts(lp, cuts);
    if (cuts.sizeCuts() == 0) break;
    lp.applyCuts(cuts);
    lp.resolve();
    if (!lp.isProvenOptimal()) break;
    bounds.push_back(lp.getObjValue());
    dropSlackCuts(lp, modelRows);
  }
  const std::chrono::duration<double> seconds = std::chrono::steady_clock::now() - started;

  std::printf("\n{\"lp_bound\": %.17g, \"seconds\": %.6f, \"bounds\": [", lpBound, seconds.count());
  for (size_t round = 0; round < bounds.size(); ++round)
    std::printf("%s%.17g", round ? ", " : "", bounds[round]);
  std::printf("]}\n");
}
