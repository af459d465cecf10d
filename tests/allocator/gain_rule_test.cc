#include "allocator/gain_rule.h"

#include <gtest/gtest.h>

#include <algorithm>
#include <random>

namespace allot::allocator {
namespace {

/// The rows at capacities 1, 2, 3 and so on.
Curve rows(const std::vector<double>& hits) {
  std::vector<Point> points;
  for (const double value : hits) points.push_back({static_cast<double>(points.size() + 1), value});
  return Curve(points);
}

double predicted_hits(const std::vector<Claim>& claims) {
  double sum = 0;
  for (const Claim& claim : claims)
    sum += std::ranges::max_element(claim.curves, {}, [&](const Curve& curve) {
             return curve.at(claim.capacity);
           })->at(claim.capacity);
  return sum;
}

// Each with last-update first and last-request second.
std::vector<Claim> worked_case() {
  return {{.curves = {rows({10, 20, 30, 40}), rows({30, 60, 80, 85})}, .capacity = 2},
          {.curves = {rows({40, 44, 46, 47}), rows({35, 41, 45, 47})}, .capacity = 2}};
}

TEST(GainRule, MovesOneUnitInTheWorkedCaseAndDoesNotMoveItBack) {
  std::vector<Claim> claims = worked_case();
  Claim& a = claims[0];
  Claim& b = claims[1];

  EXPECT_DOUBLE_EQ(a.curves[1].gain(2, 100), 20);
  EXPECT_DOUBLE_EQ(b.curves[0].gain(2, 100), 2);
  EXPECT_DOUBLE_EQ(predicted_hits(claims), 104);

  const std::vector<Transfer> transfers = rebalance(claims, {});
  ASSERT_EQ(transfers.size(), 1U);
  EXPECT_EQ(transfers[0].from, 1U);
  EXPECT_EQ(transfers[0].bytes, 1);
  EXPECT_EQ(a.capacity, 3);
  EXPECT_DOUBLE_EQ(predicted_hits(claims), 120);
  EXPECT_DOUBLE_EQ(a.curves[1].gain(3, 100), 5);
  EXPECT_DOUBLE_EQ(b.curves[0].gain(1, 100), 4);
  EXPECT_TRUE(rebalance(claims, {}).empty());
}

TEST(GainRule, FundsALoopThatFitsOnlyAfterSeveralUnits) {
  std::vector<Claim> claims{{.curves = {rows({0, 0, 0, 0, 0, 100, 100})}, .capacity = 2},
                            {.curves = {rows({20, 30, 38, 44})}, .capacity = 3},
                            {.curves = {rows({25, 32, 36, 39})}, .capacity = 3}};
  rebalance(claims, {});
  EXPECT_EQ(claims[0].capacity, 6);
  EXPECT_DOUBLE_EQ(predicted_hits(claims), 100 + 20 + 25);
}

TEST(GainRule, TakesAllFromALoopThatCanNeverFit) {
  std::vector<Claim> claims{{.curves = {rows({0, 0, 0, 0, 0, 100})}, .capacity = 2},
                            {.curves = {rows({20, 30, 38, 44})}, .capacity = 2}};
  rebalance(claims, {});
  EXPECT_EQ(claims[1].capacity, 4);
}

TEST(GainRule, MovesNothingThatDoesNotPayForTheMove) {
  std::vector<Claim> claims = worked_case();
  EXPECT_TRUE(rebalance(claims, {.margin = 4}).empty());
  EXPECT_FALSE(rebalance(claims, {.margin = 1}).empty());
}

TEST(GainRule, RespectsMinimumsMaximumsAndWeights) {
  for (const auto& hold_back :
       {+[](std::vector<Claim>& c) { c[1].min = 2; }, +[](std::vector<Claim>& c) { c[0].max = 2; },
        +[](std::vector<Claim>& c) { c[1].weight = 6; }}) {
    std::vector<Claim> claims = worked_case();
    hold_back(claims);
    EXPECT_TRUE(rebalance(claims, {}).empty());
  }
}

TEST(GainRule, AlwaysEndsKeepsTheTotalAndNeverLosesHits) {
  std::mt19937 random(1);
  for (int round = 0; round < 300; ++round) {
    std::vector<Claim> claims(2 + random() % 5);
    for (Claim& claim : claims) {
      std::vector<double> hits(12);
      for (double& value : hits) value = static_cast<double>(random() % 100);
      claim = {.curves = {rows(hits)}, .capacity = 3};
    }
    const double before = predicted_hits(claims);
    rebalance(claims, {.unit = 0.5});
    double total = 0;
    for (const Claim& claim : claims) total += claim.capacity;
    ASSERT_DOUBLE_EQ(total, 3.0 * static_cast<double>(claims.size()));
    ASSERT_GE(predicted_hits(claims), before);
    ASSERT_TRUE(rebalance(claims, {.unit = 0.5}).empty());
  }
}

TEST(GainRule, FitsCapacitiesToATotalWithinTheirBounds) {
  std::vector<Claim> claims{{.curves = {}, .capacity = 100, .max = 120},
                            {.curves = {}, .capacity = 100},
                            {.curves = {}, .capacity = 10, .min = 80}};
  fit_to_total(claims, 400);
  EXPECT_NEAR(claims[0].capacity, 120, 1e-6);
  EXPECT_NEAR(claims[1].capacity, 200, 1e-6);
  EXPECT_NEAR(claims[2].capacity, 80, 1e-6);
}

TEST(Curve, HasNoGainWhereNothingIsWon) {
  EXPECT_EQ(rows({0, 0}).gain(0, 100), 0);
  EXPECT_EQ(rows({10, 90, 90}).gain(2, 100), 0);
  EXPECT_EQ(rows({10, 90, 90}).gain(1.5, 0), 0);
}

TEST(Curve, NeverFallsBetweenItsRows) {
  const Curve curve = rows({5, 50, 40, 51, 300, 300});
  for (int step = 0; step < 700; ++step)
    ASSERT_LE(curve.at(step / 100.0), curve.at((step + 1) / 100.0) + 1e-9);
  EXPECT_DOUBLE_EQ(curve.at(3), 50);
}

}  // namespace
}  // namespace allot::allocator
