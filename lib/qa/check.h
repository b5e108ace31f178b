// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <cppunit/extensions/HelperMacros.h>

#include <string>

/// Defines a test case in a named suite.
#define QA_TEST(suite_name, name)                                                        \
    struct name : CppUnit::TestCase {                                                    \
        name() : TestCase(#name) {}                                                      \
        static CppUnit::Test* suite() { return new (name); }                             \
        void runTest() override;                                                         \
    };                                                                                   \
    const CppUnit::AutoRegisterSuite<name> name##_registration(#suite_name);             \
    void name::runTest()

/// Fails on NaN too. `context` names the case.
#define CHECK_AT_MOST(limit, value, context)                                             \
    do {                                                                                 \
        const double checked_ = (value);                                                 \
        if (!(checked_ <= (limit)))                                                      \
            CPPUNIT_FAIL(std::string(context) + ": " #value " is " +                     \
                         CppUnit::assertion_traits<double>::toString(checked_));         \
    } while (false)
